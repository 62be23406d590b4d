package s3

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"

	"github.com/keylease/keylease/internal/base/apierr"
)

const (
	maxFormFile   = 5 << 30
	maxFileInHeap = 256 << 10
)

// sizeRange is the least and most bytes that a form's file may have.
type sizeRange struct{ least, most int64 }

// spool takes in a form's file, whose length a store must be told first and a form does not say.
func spool(dir string, source io.Reader, size sizeRange) (io.ReadCloser, int64, error) {
	source = io.LimitReader(source, size.most+1)
	start, err := io.ReadAll(io.LimitReader(source, maxFileInHeap))
	if err != nil {
		return nil, 0, malformedForm(err)
	}
	if length := int64(len(start)); length < maxFileInHeap {
		return io.NopCloser(bytes.NewReader(start)), length, size.check(length)
	}
	file, err := newSpoolFile(dir)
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
