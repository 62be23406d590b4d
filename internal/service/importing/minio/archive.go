package minio

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/base/units"
)

const (
	// maxArchiveSize bounds a zip file, and also all that is read out of it.
	maxArchiveSize = 32 * units.MiB
	// maxRecords bounds one JSON file's records, each of which takes many times its length in memory.
	maxRecords = 100_000
)

// archive is a zip file in memory. Its entries hold secrets, so they are never written out or quoted.
type archive struct {
	*zip.Reader
	name string
	left int64
}

func openArchive(path string) (*archive, error) {
	file := os.Stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	a := &archive{name: textfile.Name(path), left: int64(maxArchiveSize)}
	data, err := io.ReadAll(io.LimitReader(file, a.left+1))
	switch {
	case err != nil:
		return nil, err
	case int64(len(data)) > a.left:
		return nil, a.tooLarge()
	}
	if a.Reader, err = zip.NewReader(bytes.NewReader(data), int64(len(data))); err != nil {
		return nil, fmt.Errorf("%s is not a zip file, or is cut short; give the file that mc exported, as it is", a.name)
	}
	seen := map[string]bool{}
	for _, entry := range a.File {
		if seen[entry.Name] {
			return nil, a.damaged(entry, errors.New("the archive has it twice"))
		}
		seen[entry.Name] = true
	}
	return a, nil
}

func (a *archive) tooLarge() error {
	return fmt.Errorf("%s holds more than %s, which is the most for one import", a.name, maxArchiveSize)
}

func (a *archive) damaged(entry *zip.File, cause error) error {
	return fmt.Errorf("%s is damaged at %.200q: %w; export it again", a.name, entry.Name, cause)
}

// read trusts an entry's stated size, since package zip refuses to go past it.
func (a *archive) read(entry *zip.File) ([]byte, error) {
	if entry.UncompressedSize64 > uint64(a.left) { //nolint:gosec // left is never negative
		return nil, a.tooLarge()
	}
	body, err := entry.Open()
	if err != nil {
		return nil, a.damaged(entry, err)
	}
	defer body.Close()
	data, err := io.ReadAll(body)
	if a.left -= int64(len(data)); err == nil {
		data, err = textfile.Normalize(data)
	}
	if err != nil {
		return nil, a.damaged(entry, err)
	}
	return data, nil
}

// readRecords reads an entry that is one JSON object of records.
func readRecords[T any](a *archive, entry *zip.File, into *map[string]T) error {
	data, err := a.read(entry)
	if err != nil {
		return err
	}
	decoder, records := json.NewDecoder(bytes.NewReader(data)), map[string]T{}
	malformed := func() error {
		return a.damaged(entry, fmt.Errorf("near byte %d it is not the JSON that MinIO writes", decoder.InputOffset()))
	}
	if first, err := decoder.Token(); err != nil || first != json.Delim('{') && first != nil {
		return malformed()
	}
	for decoder.More() {
		var record T
		token, err := decoder.Token()
		name, isName := token.(string)
		if _, twice := records[name]; err != nil || !isName || twice || decoder.Decode(&record) != nil {
			return malformed()
		}
		if records[name] = record; len(records) > maxRecords {
			return fmt.Errorf("%s has more than %d records in %s, which is the most for one import", a.name, maxRecords, entry.Name)
		}
	}
	if *into = records; !json.Valid(data) {
		return malformed()
	}
	return nil
}
