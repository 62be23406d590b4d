package archive

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/klauspost/compress/flate"

	"github.com/keylease/keylease/internal/state/audit"
)

// A block has some 400 events. Its filter then errs once in a thousand, or in thirty if each event has its own session.
const (
	blockSize    = 256 << 10
	filterSize   = 768
	filterProbes = 6
	// compression gives up a little size for speed, since every event pays for it.
	compression = 3
	// runLength is how many files of a chain share an index, so that a search need not open each small file of a quiet node.
	runLength = 32
	// maxIndexBesideRun leaves room for that index in a header.
	maxIndexBesideRun = 24 << 10
)

// filter is a Bloom filter of object keys and access key ids.
type filter [filterSize]byte

// anything is in the filter of a block that bears on every search.
var anything = []byte{}

// probe reports whether all of a term's bits are set, and can set them.
func (f *filter) probe(term []byte, set bool) bool {
	hash, present := xxhash.Sum64(term), true
	for i := range uint32(filterProbes) {
		bit := (uint32(hash) + i*uint32(hash>>32|1)) % (8 * filterSize)
		present = present && f[bit/8]&(1<<(bit%8)) != 0
		if set {
			f[bit/8] |= 1 << (bit % 8)
		}
	}
	return present
}

// termOf takes a name as the trail spells it, followed by anything. It stops at an escaped quote too.
func termOf(spelled []byte) []byte {
	term, _, _ := bytes.Cut(spelled, []byte{'"'})
	return term
}

// add notes every S3 ARN and access key id in a line. That spares decoding it, and a stray one only costs a search a block.
func (f *filter) add(line []byte) {
	if audit.IsLostMark(line) || audit.MaySumObjects(line) {
		f.probe(anything, true)
	}
	eachTerm(line, "arn:aws:s3:::", func(name []byte) {
		if _, key, isObject := bytes.Cut(name, []byte{'/'}); isObject {
			f.probe(key, true)
		}
	})
	eachTerm(line, `key_id":"`, func(id []byte) { f.probe(id, true) })
}

func eachTerm(line []byte, after string, visit func([]byte)) {
	for _, rest, found := bytes.Cut(line, []byte(after)); found; _, rest, found = bytes.Cut(rest, []byte(after)) {
		visit(termOf(rest))
	}
}

// body is the events of one date, deflated, with their index.
type body struct {
	date     string
	events   int
	deflated bytes.Buffer
	index    []byte
	// allNames is the filters of all its blocks in one.
	allNames filter

	block      []byte
	names      filter
	crc, total uint32
}

func (b *body) endBlock(deflater *flate.Writer, last bool) {
	before := b.deflated.Len()
	deflater.Reset(&b.deflated)
	_, _ = deflater.Write(b.block) // a Buffer cannot fail
	if last {
		_ = deflater.Close()
	} else {
		_ = deflater.Flush()
	}
	b.index = entry{b.deflated.Len() - before, len(b.block), &b.names}.appendTo(b.index)
	b.crc, b.total = crc32.Update(b.crc, crc32.IEEETable, b.block), b.total+uint32(len(b.block))
	for i, bits := range b.names {
		b.allNames[i] |= bits
	}
	b.block, b.names = b.block[:0], filter{}
	if last {
		b.deflated.Write(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, b.crc), b.total))
	}
}

// compressByDate leaves out a line that a crash has cut, which would stop other readers.
func compressByDate(segment string) ([]*body, error) {
	file, err := os.Open(segment)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	deflater, err := flate.NewWriter(io.Discard, compression)
	if err != nil {
		return nil, err
	}
	bodies := map[string]*body{}
	lines := bufio.NewReaderSize(file, audit.MaxLine)
	for {
		line, err := lines.ReadSlice('\n')
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		stamp := audit.StampOf(line)
		if stamp == nil {
			continue
		}
		date := stamp[:len(time.DateOnly)]
		b := bodies[string(date)]
		if b == nil {
			b = &body{date: string(date)}
			bodies[b.date] = b
		}
		if len(b.block) >= blockSize {
			b.endBlock(deflater, false)
		}
		b.block, b.events = append(b.block, line...), b.events+1
		b.names.add(line)
	}
	for _, b := range bodies {
		b.endBlock(deflater, true)
	}
	return slices.SortedFunc(maps.Values(bodies), func(a, b *body) int { return strings.Compare(a.date, b.date) }), nil
}
