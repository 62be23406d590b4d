package audit

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"time"
)

// followInterval is how often a busy File looks whether its path still leads to it.
const followInterval = 100 * time.Millisecond

// File is a log that is renamed to PATH.1, PATH.2 and so on as it fills, and of which only so many
// are kept. It changes files only between lines. It is not safe for concurrent use.
type File struct {
	path     string
	maxSize  int64
	maxFiles int

	file     *os.File
	size     int64
	midLine  bool
	followed time.Time
}

// OpenFile appends to path. maxFiles counts the one being written.
func OpenFile(path string, maxSize int64, maxFiles int) (*File, error) {
	f := &File{path: path, maxSize: maxSize, maxFiles: maxFiles}
	return f, f.open()
}

func (f *File) Write(lines []byte) (written int, err error) {
	err = f.follow()
	for err == nil && written < len(lines) {
		piece := f.fitting(lines[written:])
		if len(piece) == 0 {
			err = f.rotate()
			continue
		}
		var n int
		n, err = f.file.Write(piece)
		if written, f.size = written+n, f.size+int64(n); n > 0 {
			f.midLine = piece[n-1] != '\n'
		}
	}
	return written, err
}

// fitting returns the whole lines for which the file has room. A line that has begun, or that no file
// has room for, is let past the limit.
func (f *File) fitting(lines []byte) []byte {
	room := max(f.maxSize-f.size, 0)
	if int64(len(lines)) <= room {
		return lines
	}
	end := bytes.LastIndexByte(lines[:room], '\n') + 1
	if end == 0 && (f.size == 0 || f.midLine) {
		if end = bytes.IndexByte(lines, '\n') + 1; end == 0 {
			return lines
		}
	}
	return lines[:end]
}

// Close puts the file being written on the disk, and closes it.
func (f *File) Close() error {
	if f.file == nil {
		return nil
	}
	file := f.file
	f.file = nil
	return errors.Join(file.Sync(), file.Close())
}

// follow opens the path again if someone has moved or removed the file: nobody would find the events there.
func (f *File) follow() error {
	if f.file == nil {
		return f.open()
	}
	if time.Since(f.followed) < followInterval {
		return nil
	}
	f.followed = time.Now()
	ours, ourErr := f.file.Stat()
	if there, err := os.Stat(f.path); err == nil && ourErr == nil && os.SameFile(ours, there) {
		f.size = there.Size() // it may have been truncated
		return nil
	}
	return errors.Join(f.Close(), f.open())
}

func (f *File) open() error {
	file, err := os.OpenFile(f.path, os.O_CREATE|os.O_RDWR|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil {
		return errors.Join(err, file.Close())
	}
	f.file, f.size, f.followed = file, info.Size(), time.Now()
	// A crash may have cut the last line; the next event must not be joined to it.
	last := make([]byte, 1)
	if n, _ := file.ReadAt(last, max(f.size-1, 0)); n == 1 && last[0] != '\n' {
		_, err = file.WriteString("\n")
		f.size++
	}
	return err
}

func (f *File) rotate() error {
	// No Sync: calls that wait for the trail would wait for a whole file to reach the disk.
	file := f.file
	f.file = nil
	if err := file.Close(); err != nil {
		return err
	}
	// Files move only as far as the first gap, so that a rotation that keeps failing does not use them up.
	last := min(1, f.maxFiles-1)
	for ; last < f.maxFiles-1; last++ {
		if _, err := os.Lstat(f.name(last)); errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	if err := os.Remove(f.name(last)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for age := last - 1; age >= 0; age-- {
		if err := os.Rename(f.name(age), f.name(age+1)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return f.open()
}

func (f *File) name(age int) string { return RotatedName(f.path, age) }

// RotatedName returns the name that a File at path has after so many rotations.
func RotatedName(path string, age int) string {
	if age == 0 {
		return path
	}
	return path + "." + strconv.Itoa(age)
}
