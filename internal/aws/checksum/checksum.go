// Package checksum is the table of S3's x-amz-checksum-* algorithms.
package checksum

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"hash"
	"hash/crc32"
	"net/http"
	"strings"

	"github.com/minio/crc64nvme"

	"github.com/keylease/keylease/internal/base/apierr"
)

// HeaderPrefix starts the canonical name of every checksum header.
const HeaderPrefix = "X-Amz-Checksum-"

// Algorithm is one way to sum a payload. Values are compared by pointer.
type Algorithm struct {
	Name    string // as S3 spells it: "CRC32C"
	Header  string // canonical: "X-Amz-Checksum-Crc32c"
	Trailer string // in lower case: "x-amz-checksum-crc32c"
	Size    int    // of a sum, in bytes
	New     func() hash.Hash
}

// The algorithms that keylease can verify.
var (
	CRC32     = define("CRC32", func() hash.Hash { return crc32.NewIEEE() })
	CRC32C    = define("CRC32C", func() hash.Hash { return crc32.New(crc32.MakeTable(crc32.Castagnoli)) })
	CRC64NVME = define("CRC64NVME", func() hash.Hash { return crc64nvme.New() })
	SHA1      = define("SHA1", sha1.New)
	SHA256    = define("SHA256", sha256.New)
	SHA512    = define("SHA512", sha512.New)
	MD5       = define("MD5", md5.New)

	algorithms = []*Algorithm{CRC32, CRC32C, CRC64NVME, SHA1, SHA256, SHA512, MD5}
)

func define(name string, newHash func() hash.Hash) *Algorithm {
	header := http.CanonicalHeaderKey(HeaderPrefix + name)
	return &Algorithm{Name: name, Header: header, Trailer: strings.ToLower(header), Size: newHash().Size(), New: newHash}
}

// ByName finds an algorithm by its name in any case, and refuses one that is not in the table.
func ByName(name string) (*Algorithm, error) {
	for _, a := range algorithms {
		if strings.EqualFold(a.Name, name) {
			return a, nil
		}
	}
	return nil, invalid("The checksum algorithm %.32q is not supported; use CRC32, CRC32C, CRC64NVME, SHA1, SHA256, SHA512 or MD5.", name)
}

// ByHeader finds the algorithm that a header or trailer name, in any case, stands for.
func ByHeader(name string) (*Algorithm, error) {
	if len(name) < len(HeaderPrefix) || !strings.EqualFold(name[:len(HeaderPrefix)], HeaderPrefix) {
		return nil, invalid("%.64q is not a checksum; want a name such as x-amz-checksum-crc32.", name)
	}
	return ByName(name[len(HeaderPrefix):])
}

// InHeader returns the one checksum that header carries, or a nil algorithm if it has none.
func InHeader(header http.Header) (algorithm *Algorithm, value string, err error) {
	for name, values := range header {
		suffix, ok := strings.CutPrefix(name, HeaderPrefix)
		if !ok || suffix == "Algorithm" || suffix == "Type" || suffix == "Mode" {
			continue
		}
		if algorithm != nil || len(values) != 1 {
			return nil, "", ErrSeveral
		}
		if algorithm, err = ByName(suffix); err != nil {
			return nil, "", err
		}
		value = values[0]
	}
	return algorithm, value, nil
}

// ErrSeveral refuses a request with more than one checksum.
var ErrSeveral = invalid("Expecting a single x-amz-checksum- header. Multiple checksum Types are not allowed.")

// Decode returns the sum that a base64 value spells.
func (a *Algorithm) Decode(value string) ([]byte, error) {
	sum, err := base64.StdEncoding.Strict().DecodeString(value)
	if err != nil || len(sum) != a.Size {
		return nil, invalid("Value for %s is invalid; want %d bytes in base64.", a.Trailer, a.Size)
	}
	return sum, nil
}

func invalid(format string, args ...any) *apierr.Error {
	return apierr.New(http.StatusBadRequest, "InvalidRequest", format, args...)
}
