package local

import (
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/checksum"
)

const (
	checksumAlgorithmHeader = "X-Amz-Checksum-Algorithm"
	checksumTypeHeader      = "X-Amz-Checksum-Type"

	// defaultAlgorithm is what S3 computes for an object that comes without a checksum.
	defaultAlgorithm = "CRC64NVME"

	// A composite checksum is that of the parts' checksums, followed by "-" and their count.
	composite  = "COMPOSITE"
	fullObject = "FULL_OBJECT"
)

// parseAlgorithm returns S3's spelling of an algorithm's name, which may be empty.
func parseAlgorithm(name string) (string, error) {
	if name == "" {
		return "", nil
	}
	algorithm, err := checksum.ByName(name)
	if err != nil {
		return "", err
	}
	return algorithm.Name, nil
}

// storedChecksum is a checksum in base64. The zero value is none.
type storedChecksum struct{ algorithm, value string }

func (c storedChecksum) kind() string {
	switch {
	case c.value == "":
		return ""
	case strings.Contains(c.value, "-"):
		return composite
	}
	return fullObject
}

func (c storedChecksum) setHeader(header http.Header) {
	if c.value != "" {
		header.Set(checksum.HeaderPrefix+c.algorithm, c.value)
	}
}

// MarshalXML names the element after the algorithm, and writes nothing for no checksum.
func (c storedChecksum) MarshalXML(e *xml.Encoder, _ xml.StartElement) error {
	if c.algorithm == "" || c.value == "" {
		return nil
	}
	return e.EncodeElement(c.value, xml.StartElement{Name: xml.Name{Local: "Checksum" + c.algorithm}})
}

type typedChecksum struct {
	Checksum     storedChecksum
	ChecksumType string `xml:",omitempty"`
}

func (c storedChecksum) typed() typedChecksum { return typedChecksum{c, c.kind()} }

func checksumInHeader(header http.Header) (storedChecksum, error) {
	algorithm, value, err := checksum.InHeader(header)
	if algorithm == nil {
		return storedChecksum{}, err
	}
	return storedChecksum{algorithm.Name, value}, nil
}

// payloadOf returns the request's body with its checksum, which the gateway verifies.
func payloadOf(req *request) (payload, error) {
	p := payload{body: req.Body, length: req.ContentLength}
	declared, err := checksumInHeader(req.Header)
	switch {
	case err != nil:
	case req.Trailer != nil:
		p.algorithm, err = parseAlgorithm(strings.TrimPrefix(req.Trailer.Name, "x-amz-checksum-"))
		p.verified = req.Trailer.Value
	case declared.algorithm != "":
		p.algorithm, p.verified = declared.algorithm, func() string { return declared.value }
	default:
		p.algorithm, err = parseAlgorithm(cmp.Or(req.Header.Get("X-Amz-Sdk-Checksum-Algorithm"), req.Header.Get(checksumAlgorithmHeader)))
	}
	return p, err
}

// parseUploadChecksum reads how a multipart upload's checksum is to be made.
func parseUploadChecksum(header http.Header) (algorithm, kind string, err error) {
	if algorithm, err = parseAlgorithm(header.Get(checksumAlgorithmHeader)); err != nil {
		return "", "", err
	}
	kind = strings.ToUpper(header.Get(checksumTypeHeader))
	var allowed []string // the default first
	switch _, isCRC := crcPolynomials[algorithm]; {
	case algorithm == "" && kind == "":
		return "", "", nil
	case algorithm == "":
		return "", "", invalidRequest("x-amz-checksum-type can only be used with x-amz-checksum-algorithm.")
	case algorithm == "CRC64NVME":
		allowed = []string{fullObject}
	case isCRC:
		allowed = []string{composite, fullObject}
	default:
		allowed = []string{composite}
	}
	if kind = cmp.Or(kind, allowed[0]); !slices.Contains(allowed, kind) {
		return "", "", invalidRequest("With %s, x-amz-checksum-type must be %s.", algorithm, strings.Join(allowed, " or "))
	}
	return algorithm, kind, nil
}

// checksumOf derives an object's checksum from its parts', without reading the data.
func (u upload) checksumOf(parts []part) (storedChecksum, error) {
	if u.algorithm == "" {
		return storedChecksum{}, nil
	}
	algorithm, err := checksum.ByName(u.algorithm)
	if err != nil {
		return storedChecksum{}, err
	}
	ofSums, whole := algorithm.New(), make([]byte, algorithm.Size)
	for _, p := range parts {
		sum, err := algorithm.Decode(p.Checksum)
		if err != nil {
			return storedChecksum{}, err
		}
		if u.checksumType == fullObject {
			whole = joinCRCs(crcPolynomials[u.algorithm], whole, sum, p.Size)
		} else {
			ofSums.Write(sum)
		}
	}
	if u.checksumType == fullObject {
		return storedChecksum{u.algorithm, base64.StdEncoding.EncodeToString(whole)}, nil
	}
	return storedChecksum{u.algorithm, fmt.Sprintf("%s-%d", base64.StdEncoding.EncodeToString(ofSums.Sum(nil)), len(parts))}, nil
}
