package accessfile

import (
	"bytes"
	"compress/gzip"
	"io"

	"github.com/keylease/keylease/internal/base/apierr"
)

// MaxSize bounds a file that comes compressed.
const MaxSize = 192 << 20

// expand measures first, so that a file over the limit takes no memory and any other takes just its size.
func expand(compressed []byte) ([]byte, error) {
	var size int64
	reader, err := gzip.NewReader(bytes.NewReader(compressed))
	if err == nil {
		size, err = io.Copy(io.Discard, io.LimitReader(reader, MaxSize+1))
	}
	if err != nil {
		return nil, apierr.Validation("The file is not valid gzip: %v.", err)
	}
	if size > MaxSize {
		return nil, apierr.Validation("An access file may have %d bytes at most; apply it as several files.", MaxSize)
	}
	text := make([]byte, size)
	if err = reader.Reset(bytes.NewReader(compressed)); err == nil {
		_, err = io.ReadFull(reader, text)
	}
	return text, err
}
