package s3

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/quota"
)

const (
	maxFormFile   = 5 << 30
	maxFileInHeap = 256 << 10
)

// sizeRange is the least and most bytes that a form's file may have.
type sizeRange struct{ least, most int64 }

// spool takes in a form's file, whose length a store must be told first and a form does not say.
func (x *exchange) spool(disk *quota.Hold, source io.Reader, size sizeRange) (io.ReadCloser, int64, error) {
	declared := x.r.ContentLength
	if err := x.makeRoomForFile(disk, declared); err != nil {
		return nil, 0, err
	}
	if source = io.LimitReader(source, size.most+1); declared < 0 {
		source = disk.Reader(source)
	}
	start, err := io.ReadAll(io.LimitReader(source, maxFileInHeap))
	if err != nil {
		return nil, 0, malformedForm(err)
	}
	if length := int64(len(start)); length < maxFileInHeap {
		return io.NopCloser(bytes.NewReader(start)), length, size.check(length)
	}
	file, err := newSpoolFile(x.SpoolDir)
	if err != nil {
		return nil, 0, err
	}
	length, err := copyBuffered(file, io.MultiReader(bytes.NewReader(start), source))
	if _, onDisk := errors.AsType[*fs.PathError](err); err != nil && !onDisk {
		err = malformedForm(err)
	}
	if err == nil {
		err = size.check(length)
	}
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, length, nil
}

// makeRoomForFile also takes the place on the store, which covers the file's descriptor.
func (x *exchange) makeRoomForFile(disk *quota.Hold, declared int64) error {
	if declared >= maxFileInHeap {
		// Trying again would not help this one.
		if share := x.Budgets.Spool.Share(); declared > share {
			return apierr.New(http.StatusBadRequest, "EntityTooLarge",
				"This node has room for a browser upload of %d bytes at most. Send the file with PUT, which needs none.", share)
		}
		if err := disk.Take(declared); err != nil {
			return err
		}
	}
	if err := x.room.body.Take(boundedLength(declared, maxFileInHeap)); err != nil {
		return err
	}
	return x.enterStore()
}

// boundedLength is how many of its first most bytes a body can have. declared is -1 if its length is unknown.
func boundedLength(declared, most int64) int64 {
	if declared < 0 {
		return most
	}
	return min(declared, most)
}

// checkDeclared refuses a form that is too long to hold a file in range, with fields before and after it.
func (s sizeRange) checkDeclared(formLength int64) error {
	if least := formLength - 2*maxFormHead; least > s.most {
		return s.check(least)
	}
	return nil
}

func (s sizeRange) check(length int64) error {
	switch {
	case length < s.least:
		return apierr.New(http.StatusBadRequest, "EntityTooSmall", "Your proposed upload is smaller than the minimum allowed size, %d bytes.", s.least)
	case length > s.most:
		return apierr.New(http.StatusBadRequest, "EntityTooLarge", "Your proposed upload exceeds the maximum allowed size, %d bytes.", s.most)
	}
	return nil
}

// spoolFile leaves nothing behind. Where an open file can be unlinked, that holds even in a crash.
type spoolFile struct {
	*os.File
	unlinked bool
}

func newSpoolFile(dir string) (*spoolFile, error) {
	file, err := os.CreateTemp(dir, "upload-")
	if err != nil {
		return nil, err
	}
	return &spoolFile{File: file, unlinked: os.Remove(file.Name()) == nil}, nil
}

func (f *spoolFile) Close() error {
	err := f.File.Close()
	if !f.unlinked {
		err = errors.Join(err, os.Remove(f.Name()))
	}
	return err
}
