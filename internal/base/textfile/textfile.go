// Package textfile reads the files that people write: settings, policies, tokens, secrets, PEM and XML.
//
// Editors and shells save the same text in several ways. All of them are undone here, so that parsers
// see UTF-8 with LF line ends and nothing else. No error quotes the text, which may be a secret.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// MaxSecretSize is the limit of ReadSecret.
const MaxSecretSize = 256 * units.KiB

var blankLinesAround = regexp.MustCompile(`\A\s*\n|\n\s*\z`)

// Name is what to call path in a message.
func Name(path string) string {
	if path == Stdin {
		return "standard input"
	}
	return path
}

// Read returns the text of a file, as Normalize leaves it. A file of more than limit bytes is refused
// without being read to its end. Errors name the file.
func Read(path string, limit units.Size) ([]byte, error) { return readAs(path, limit, Normalize) }

func readAs(path string, limit units.Size, normalize func([]byte) ([]byte, error)) ([]byte, error) {
	text, err := read(path, limit, normalize)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", Name(path), withoutPath(err))
	}
	return text, nil
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func read(path string, limit units.Size, normalize func([]byte) ([]byte, error)) ([]byte, error) {
	file := os.Stdin
	if path != Stdin {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	raw, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err != nil {
		return nil, err
	}
	if units.Size(len(raw)) > limit {
		return nil, fmt.Errorf("it is larger than the limit of %s; check that it is the right file", limit)
	}
	return normalize(raw)
}

// ReadSecret returns a file's text without the blank lines around it. Spaces stay, since a password may
// hold them. An empty file is an error. A path that leads nowhere is often the secret itself, so errors
// do not name the file: the caller says which flag or setting gave it.
func ReadSecret(path string) (secret.String, error) {
	name := "the file"
	if path == Stdin {
		name = Name(path)
	}
	text, err := read(path, MaxSecretSize, Normalize)
	if err != nil {
		return secret.String{}, fmt.Errorf("cannot read %s: %w", name, withoutPath(err))
	}
	value := blankLinesAround.ReplaceAllString(string(text), "")
	if strings.TrimSpace(value) == "" {
		return secret.String{}, fmt.Errorf("%s is empty", name)
	}
	return secret.New(value), nil
}
