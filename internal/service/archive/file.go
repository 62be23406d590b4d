package archive

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"time"
)

// A file is one gzip member, which any engine reads as JSON lines. Its header's extra field holds
//
//	"KL" | length | signature of all that follows | manifest, as a line of JSON | an entry for each block
//
// A block is whole lines, deflated apart from the others, so a search reads only those that it needs.
const (
	signatureAt = 16
	signedFrom  = signatureAt + ed25519.SignatureSize
	maxHeader   = 12 + math.MaxUint16
	// maxFile is more than any segment deflates to.
	maxFile = 2 * maxSegment
)

var errNotOurs = errors.New("it is not a file of the archive")

// preamble is what comes before the signature, in a file whose header has this size.
func preamble(headerSize int) []byte {
	start := []byte{0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 0xff} // gzip, deflate, an extra field, no time, any system
	start = append(binary.LittleEndian.AppendUint16(start, uint16(headerSize-12)), "KL"...)
	return binary.LittleEndian.AppendUint16(start, uint16(headerSize-signatureAt))
}

// link names a file and its contents.
type link struct {
	Name   string `json:"name"`
	SHA256 string `json:"sha256"`
}

func linkTo(name string, file []byte) link {
	digest := sha256.Sum256(file)
	return link{name, hex.EncodeToString(digest[:])}
}

type manifest struct {
	Bucket   string `json:"bucket"`
	Name     string `json:"name"`
	Node     string `json:"node"`
	Events   int    `json:"events"`
	Previous link   `json:"previous,omitzero"`
	// Earlier, in the last file of a run, has a filter for each of the run's other files.
	Earlier []byte `json:"earlier,omitempty"`
}

// entry is a block's place in the index: its sizes, and the names that it may mention.
type entry struct {
	deflated, plain int
	names           *filter
}

const entrySize = 8 + filterSize

func (e entry) appendTo(index []byte) []byte {
	index = binary.LittleEndian.AppendUint32(index, uint32(e.deflated))
	return append(binary.LittleEndian.AppendUint32(index, uint32(e.plain)), e.names[:]...)
}

type header struct {
	manifest
	size   int
	blocks []entry
}

func (b *body) sign(key ed25519.PrivateKey, m manifest) []byte {
	described, _ := json.Marshal(m) // strings and a number always encode
	extra := slices.Concat(make([]byte, ed25519.SignatureSize), described, []byte{'\n'}, b.index)
	file := slices.Concat(preamble(signatureAt+len(extra)), extra, b.deflated.Bytes())
	copy(file[signatureAt:], ed25519.Sign(key, file[signedFrom:]))
	return file
}

// parseHeader needs only the start of a file, and does not check the signature.
func parseHeader(start []byte) (h header, err error) {
	if len(start) < signedFrom {
		return h, errNotOurs
	}
	h.size = 12 + int(binary.LittleEndian.Uint16(start[10:]))
	if h.size < signedFrom || h.size > len(start) || !bytes.HasPrefix(start, preamble(h.size)) {
		return h, errNotOurs
	}
	described, index, _ := bytes.Cut(start[signedFrom:h.size], []byte{'\n'})
	if json.Unmarshal(described, &h.manifest) != nil || len(index)%entrySize != 0 || len(h.Earlier)%filterSize != 0 {
		return h, errNotOurs
	}
	for raw := range slices.Chunk(index, entrySize) {
		block := entry{int(binary.LittleEndian.Uint32(raw)), int(binary.LittleEndian.Uint32(raw[4:])), (*filter)(raw[8:])}
		if uint(block.deflated) > maxFile || uint(block.plain) > maxSegment {
			return h, errNotOurs
		}
		h.blocks = append(h.blocks, block)
	}
	return h, nil
}

// fileName is date=DATE/PACKED-CHAIN-NUMBER.json.gz. Its events are of that date, and older than the Unix time PACKED.
type fileName struct {
	date, chain    string
	packed, number int64
}

const datePrefix = "date="

var nameShape = regexp.MustCompile(`^date=(\d{4}-\d\d-\d\d)/(\d{1,12})-([A-Z2-7]+)-(\d{8,12})\.json\.gz$`)

func (n fileName) String() string {
	return fmt.Sprintf("%s%s/%d-%s-%08d.json.gz", datePrefix, n.date, n.packed, n.chain, n.number)
}

func (n fileName) endsRun() bool { return n.number%runLength == 0 }

func parseName(text string) (n fileName, ok bool) {
	parts := nameShape.FindStringSubmatch(text)
	if parts == nil {
		return n, false
	}
	n.date, n.chain = parts[1], parts[3]
	n.packed, _ = strconv.ParseInt(parts[2], 10, 64) // the shape admits only numbers that fit
	n.number, _ = strconv.ParseInt(parts[4], 10, 64)
	return n, n.String() == text
}

func dateOf(t time.Time) string { return t.UTC().Format(time.DateOnly) }
