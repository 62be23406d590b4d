package s3

import (
	"bytes"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
)

// listingShape names the elements that set one listing of keys apart from another.
type listingShape struct {
	entries         []string
	nextKey, nextID string
}

var listingShapes = map[string]listingShape{
	"ListObjects":          {[]string{"Contents"}, "NextMarker", ""},
	"ListObjectsV2":        {[]string{"Contents"}, "", ""},
	"ListObjectVersions":   {[]string{"Version", "DeleteMarker"}, "NextKeyMarker", "NextVersionIdMarker"},
	"ListMultipartUploads": {[]string{"Upload"}, "NextKeyMarker", "NextUploadIdMarker"},
}

// echoes are the elements that repeat a parameter of the request. encoding-type applies to those that hold names.
var echoes = []struct {
	element, parameter string
	holdsName          bool
}{
	{"Prefix", "prefix", true}, {"Delimiter", "delimiter", true}, {"Marker", "marker", true}, {"StartAfter", "start-after", true},
	{"KeyMarker", "key-marker", true}, {"VersionIdMarker", "version-id-marker", false}, {"UploadIdMarker", "upload-id-marker", false},
	{"ContinuationToken", tokenParameter, false},
}

// page is a store's page of keys, written anew with only what lies within the prefix that was allowed.
type page struct {
	*exchange
	listingShape
	fields            []node
	prefix, delimiter string
	// Stores differ in whether they honour encoding-type, and in whether they say so.
	mayBeEncoded, saysEncoded, isEncoded bool

	entries, folders draft
	count            int
	last, lastFolder listedName // of those shown
	// overshot says that the store went on past the prefix, and grouped that it ignored the delimiter.
	overshot, grouped bool
	// keepsBackslashes says that the store has listed a doubtful name with its backslash.
	keepsBackslashes bool
}

// listedName is a key or folder, and whether the store URL-encoded it.
type listedName struct {
	text    string
	encoded bool
}

func (n listedName) xml() string {
	if n.encoded {
		return string(sigv4.AppendPath(nil, n.text))
	}
	return escaped(n.text)
}

func (x *exchange) relayListing(resp *backend.Response, shape listingShape) error {
	document, err := x.readAnswer(resp.Body)
	if err != nil {
		return x.storeFailure("reading a listing", err)
	}
	root, fields, err := x.parseAnswer(x.req.Op.Name, document)
	if err != nil {
		return err
	}
	p := x.newPage(shape, fields)
	if err := x.room.answers.Take(int64(len(document))); err != nil {
		return err
	}
	p.entries.Grow(len(document))
	if err := p.takeEntries(); err != nil {
		return err
	}
	out := newDocument()
	out.open(&root)
	if err := p.writeFields(out); err != nil {
		return err
	}
	p.folders.close(&root)
	x.copyHeaders(resp.Header)
	x.reply(http.StatusOK, xmlType, out.Bytes(), p.entries.Bytes(), p.folders.Bytes())
	return nil
}

func (x *exchange) newPage(shape listingShape, fields []node) *page {
	p := &page{exchange: x, listingShape: shape, fields: fields, prefix: x.req.Query.Get("prefix"), delimiter: x.req.Query.Get("delimiter")}
	p.mayBeEncoded = x.req.Query.Get("encoding-type") != ""
	p.saysEncoded = p.mayBeEncoded && textOf(fields, "EncodingType") != ""
	// Of uploads, a store may say so without doing it.
	p.isEncoded = p.saysEncoded && x.req.Op.Name != "ListMultipartUploads"
	if p.mayBeEncoded && !p.isEncoded && strings.ContainsAny(p.delimiter, "%+0123456789ABCDEFabcdef") {
		p.delimiter = "" // it cannot be told from a piece of an escape
	}
	return p
}

// read returns the name that text stands for, and whether it begins with the prefix.
func (p *page) read(text string) (name listedName, inside bool) {
	if !p.mayBeEncoded || !p.isEncoded && strings.HasPrefix(text, p.prefix) {
		return listedName{text: text}, strings.HasPrefix(text, p.prefix)
	}
	decoded, err := url.QueryUnescape(text)
	if err != nil {
		return listedName{text: text}, strings.HasPrefix(text, p.prefix)
	}
	return listedName{decoded, true}, strings.HasPrefix(decoded, p.prefix)
}

// folderOf returns the common prefix that a name within the prefix belongs to, if any.
func (p *page) folderOf(name listedName) (folder listedName, found bool) {
	at := strings.Index(name.text[len(p.prefix):], p.delimiter)
	if p.delimiter == "" || at < 0 {
		return name, false
	}
	return listedName{name.text[:len(p.prefix)+at+len(p.delimiter)], name.encoded}, true
}

func (p *page) takeEntries() (err error) {
	var parts []node
	owner := p.ownerFields()
	for i := range p.fields {
		field := &p.fields[i]
		isFolder := field.is("CommonPrefixes")
		if p.pastPrefix || !isFolder && !slices.ContainsFunc(p.listingShape.entries, field.is) {
			continue
		}
		if parts, err = children(parts[:0], field.inner); err != nil {
			return p.misshapen(p.req.Op.Name, err)
		}
		names := 0
		for j := range parts {
			if part := &parts[j]; isFolder || part.is("Key") {
				names++
				switch shown, err := p.admit(part, isFolder); {
				case err != nil:
					return err
				case shown && isFolder:
					p.folders.add("CommonPrefixes", "<Prefix>"+string(part.inner)+"</Prefix>")
				case shown:
					p.entries.addReplacing(field, parts, owner)
				}
			}
		}
		if !isFolder && names != 1 {
			return p.misshapen(p.req.Op.Name, errors.New("an entry has no key, or several"))
		}
	}
	return nil
}

// admit reports whether a key or folder may be shown as it is. One that lies below the delimiter is
// shown as its folder instead, since a policy may allow a listing only with that delimiter.
func (p *page) admit(element *node, isFolder bool) (bool, error) {
	name, inside := p.read(element.text())
	if !inside {
		p.overshot = name.text > p.prefix
		return false, nil
	}
	if ordinary, err := p.isUsersOwn(name.text); err != nil || !ordinary {
		return false, err
	}
	folder, below := p.folderOf(name)
	if below && (!isFolder || folder != name) {
		p.grouped = true
		if folder.text != p.lastFolder.text && !strings.HasPrefix(p.req.Query.Get(p.req.Op.Marker()), folder.text) {
			p.folders.add("CommonPrefixes", "<Prefix>"+folder.xml()+"</Prefix>")
			p.count++
		}
		p.last, p.lastFolder = folder, folder
		return false, nil
	}
	if isFolder {
		p.lastFolder = name
	} else {
		p.last = name
	}
	if p.lastFolder.text > p.last.text { // folders come apart from keys
		p.last = p.lastFolder
	}
	p.count++
	return true, nil
}

// isUsersOwn tells a listed name from a store's work file. Backslashes can spell a work folder in endless
// ways, but a store that keeps one of them as written keeps them all, so it is asked about one.
func (p *page) isUsersOwn(name string) (bool, error) {
	hasBackslash := strings.Contains(s3op.DoubtfulRoot(name), `\`)
	if hasBackslash && p.keepsBackslashes {
		return true, nil
	}
	ordinary, err := p.isOrdinaryRoot(p.req.Bucket, name, p.req.Query.Has("versions"))
	p.keepsBackslashes = p.keepsBackslashes || hasBackslash && ordinary
	return ordinary, err
}

// writeFields writes all but the entries. An element that is not known here could name anything, and is left out.
func (p *page) writeFields(out *draft) error {
	for _, field := range p.fields {
		switch string(field.name) {
		case "Name", "Bucket":
			if name := field.text(); name != "" && name != p.req.Bucket {
				return p.misshapen(p.req.Op.Name, errors.New("it listed another bucket"))
			}
			out.Write(field.outer)
		case "MaxKeys", "MaxUploads", "EncodingType":
			out.Write(field.outer)
		case "KeyCount":
			out.add("KeyCount", strconv.Itoa(p.count))
		}
	}
	for _, echo := range echoes {
		ours := listedName{p.req.Query.Get(echo.parameter), echo.holdsName && p.saysEncoded}
		at := slices.IndexFunc(p.fields, func(field node) bool { return field.is(echo.element) })
		switch {
		case at >= 0 && spells(p.fields[at].text(), ours.text):
			out.Write(p.fields[at].outer) // clients are used to each store's choice of what to encode
		case ours.text != "":
			out.add(echo.element, ours.xml())
		}
	}
	return p.writeNext(out)
}

func spells(spelling, text string) bool {
	decoded, err := url.QueryUnescape(spelling)
	return spelling == text || err == nil && decoded == text
}

// writeNext says whether the listing goes on, and from where.
func (p *page) writeNext(out *draft) error {
	truncated := !p.pastPrefix && strings.EqualFold(textOf(p.fields, "IsTruncated"), "true")
	token, key, id := textOf(p.fields, "NextContinuationToken"), textOf(p.fields, p.nextKey), textOf(p.fields, p.nextID)
	next, inside := p.read(key)
	if !inside && strings.HasPrefix(key, p.prefix) {
		next, inside = listedName{text: key}, true // a store may encode the keys and not this
	}
	if next.text != p.last.text && strings.Contains(next.text[min(len(p.prefix), len(next.text)):], s3op.CursorTag) {
		next.text = next.text[:strings.LastIndex(next.text, s3op.CursorTag)]
	}
	if ordinary, err := p.isUsersOwn(next.text); err != nil {
		return err
	} else if !ordinary { // it names one of the store's work files
		inside, p.overshot = false, strings.HasPrefix(p.prefix, s3op.DoubtfulRoot(next.text))
	}
	switch {
	case p.nextKey == "":
		if truncated && token != "" {
			out.add("NextContinuationToken", p.sealToken(token, p.last.text))
		}
	case !truncated:
	case key == "" && id != "": // the store pages by id alone
		p.writePosition(out, listedName{}, id)
	case key != "" && inside:
		if folder, below := p.folderOf(next); below && (folder != next || p.grouped) {
			next, id = p.pastFolder(folder), ""
		}
		p.writePosition(out, next, id)
	case p.grouped && p.last == p.lastFolder:
		p.writePosition(out, p.pastFolder(p.last), "")
	case p.last.text != "":
		p.writePosition(out, p.last, "")
	case p.overshot:
		truncated = false
	case slices.ContainsFunc(p.fields, func(field node) bool { return bytes.Contains(field.inner, []byte("<")) }) || key != "":
		return p.misshapen(p.req.Op.Name, errors.New("a whole page lies outside the prefix"))
	}
	out.add("IsTruncated", strconv.FormatBool(truncated))
	return nil
}

// pastFolder returns the marker that skips a common prefix, also on a store that ignores the delimiter.
func (p *page) pastFolder(folder listedName) listedName {
	if p.grouped {
		folder.text += lastRune
	}
	return folder
}

func (p *page) writePosition(out *draft, key listedName, id string) {
	if key.text != "" {
		out.add(p.nextKey, key.xml())
	}
	if id != "" {
		out.add(p.nextID, escaped(id))
	}
}
