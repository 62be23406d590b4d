// Package atomicfile writes private files so that a crash leaves the old contents or the new.
package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
)

// Write replaces path with data, readable by its owner alone.
func Write(path string, data []byte) error { return place(path, data, os.Rename) }

// WriteMode is Write for a file that has a mode of its own to keep.
func WriteMode(path string, data []byte, mode os.FileMode) error {
	return place(path, data, func(from, to string) error {
		if err := os.Chmod(from, mode); err != nil {
			return err
		}
		return os.Rename(from, to)
	})
}

// Create is Write for a path that must not exist; if it does, the error is fs.ErrExist.
func Create(path string, data []byte) error { return place(path, data, os.Link) }

// Publish gives a finished file, which is already on disk, a second name that must not exist.
func Publish(finished, path string) error {
	if err := os.Link(finished, path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func place(path string, data []byte, publish func(from, to string) error) error {
	dir := filepath.Dir(path)
	temp, err := os.CreateTemp(dir, "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(data)
	if err = errors.Join(err, temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := publish(temp.Name(), path); err != nil {
		return err
	}
	return syncDir(dir)
}

func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // directories cannot be synced there
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
