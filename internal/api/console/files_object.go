package console

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/s3call"
)

const (
	maxImagePreview = 20 * units.MiB
	maxTextPreview  = 64 * units.KiB
	versionsShown   = 100
)

// What is previewed, by type or by the end of its name. SVG is not an image here, since it can hold scripts.
var (
	imageKinds = strings.Fields("image/png image/jpeg image/gif image/webp image/avif .png .jpg .jpeg .gif .webp .avif")
	textKinds  = strings.Fields("application/json application/xml application/yaml .txt .md .csv .tsv .log .json .jsonl .yaml .yml .xml")
)

type fileView struct {
	place
	// Deleted says that only earlier versions are left.
	Deleted  bool
	Size     int64
	Modified time.Time
	// Details are the object's headers that are worth showing, and then its own metadata.
	Details []detail
	// Tags and Versions are nil where there is no use in asking for them.
	Tags     *part[detail]
	Versions *part[fileVersion]
	// MoreVersions says that there are older ones than those shown.
	MoreVersions bool

	Image bool
	Text  *textPreview
	Share *shareOffer
}

type detail struct{ Key, Value string }

type fileVersion struct {
	XMLName      xml.Name
	Key          listedName
	ID           string `xml:"VersionId"`
	IsLatest     bool
	Size         int64
	LastModified time.Time
}

// IsDeletion reports whether the version is a delete marker.
func (v fileVersion) IsDeletion() bool { return v.XMLName.Local == "DeleteMarker" }

type textPreview struct {
	Text    string
	Partial bool
}

func (b *browser) filePage() error {
	head, err := b.s3.Do(b.onObject("HeadObject", http.MethodHead))
	if err != nil {
		return b.deletedFilePage(err)
	}
	view := fileView{place: b.place, Details: detailsOf(head.Header), Share: b.shareOffer()}
	// A header that a store leaves out or misspells is left out of the page.
	view.Size, _ = strconv.ParseInt(head.Header.Get("Content-Length"), 10, 64)
	view.Modified, _ = http.ParseTime(head.Header.Get("Last-Modified"))

	if head.Header["X-Amz-Tagging-Count"] != nil || b.mayHere(&authz.Request{Action: "s3:GetObjectTagging", Bucket: b.Bucket, Key: b.Key}) {
		view.Tags = new(b.tags())
	}
	if head.Header["X-Amz-Version-Id"] != nil && b.mayListVersions() {
		versions, more, err := b.versions()
		view.Versions, view.MoreVersions = new(partOf(b.request, versions, err)), more
	}
	kind, _, _ := mime.ParseMediaType(head.Header.Get("Content-Type"))
	isOneOf := func(kinds []string) bool {
		return slices.Contains(kinds, kind) || slices.Contains(kinds, strings.ToLower(path.Ext(b.Key)))
	}
	switch {
	case view.Size == 0:
	case isOneOf(imageKinds):
		view.Image = view.Size <= int64(maxImagePreview)
	case isOneOf(textKinds) || strings.HasPrefix(kind, "text/"):
		view.Text = b.previewText(view.Size)
	}
	return b.show("file", "/files", nameOf(b.Key), view)
}

// deletedFilePage shows the versions of an object that is gone, if it has any, and else its folder.
func (b *browser) deletedFilePage(unread error) error {
	if b.Version == "" && apierr.From(unread).Status == http.StatusNotFound && b.mayListVersions() {
		if versions, more, _ := b.versions(); len(versions) > 0 {
			return b.show("file", "/files", nameOf(b.Key), fileView{place: b.place, Deleted: true, Versions: &part[fileVersion]{Items: versions}, MoreVersions: more})
		}
	}
	recorded, found := errors.AsType[*s3call.Refusal](unread)
	if !found || apierr.From(unread).Status != http.StatusNotFound {
		return unread
	}
	b.refuse(unread)
	missing := apierr.New(http.StatusNotFound, "NoSuchKey", "There is no file %s in this folder, or not in that version.", nameOf(b.Key))
	b.form, b.failure = "", &s3call.Refusal{Err: missing, RequestID: recorded.RequestID}
	return b.folderPage()
}

func detailsOf(header http.Header) (details []detail) {
	for _, known := range []detail{
		{"Type", "Content-Type"}, {"Encoding", "Content-Encoding"}, {"ETag", "Etag"}, {"Version", "X-Amz-Version-Id"}, {"Storage class", "X-Amz-Storage-Class"},
		{"Encryption", "X-Amz-Server-Side-Encryption"}, {"Locked until", "X-Amz-Object-Lock-Retain-Until-Date"}, {"Legal hold", "X-Amz-Object-Lock-Legal-Hold"},
	} {
		if value := header.Get(known.Value); value != "" {
			details = append(details, detail{known.Key, strings.Trim(value, `"`)})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(header)) {
		if own, isOwn := strings.CutPrefix(name, "X-Amz-Meta-"); isOwn {
			details = append(details, detail{strings.ToLower(own), header.Get(name)})
		}
	}
	return details
}

func (b *browser) tags() part[detail] {
	var tagging struct {
		Tags []detail `xml:"TagSet>Tag"`
	}
	req := b.onObject("GetObjectTagging", http.MethodGet)
	req.Query.Set("tagging", "")
	err := b.s3.Decode(req, &tagging)
	return partOf(b.request, tagging.Tags, err)
}

func (b *browser) mayListVersions() bool {
	return b.mayHere(&authz.Request{
		Action: "s3:ListBucketVersions", Resource: "arn:aws:s3:::" + b.Bucket, Bucket: b.Bucket, Keys: authz.KeyMap{"s3:prefix": policy.One(b.Key)},
	})
}

// versions needs one page, since a key comes before all others that begin with it.
func (b *browser) versions() (versions []fileVersion, more bool, err error) {
	var list struct {
		Entries       []fileVersion `xml:",any"`
		NextKeyMarker listedName
	}
	err = b.s3.Decode(&s3call.Request{Operation: "ListObjectVersions", Method: http.MethodGet, Bucket: b.Bucket, Query: url.Values{
		"versions": {""}, "prefix": {b.Key}, "encoding-type": {"url"}, "max-keys": {strconv.Itoa(versionsShown)},
	}}, &list)
	return slices.DeleteFunc(list.Entries, func(v fileVersion) bool { return string(v.Key) != b.Key }), string(list.NextKeyMarker) == b.Key, err
}

// previewText returns nil for what cannot be read or is not text after all. The template escapes the rest.
func (b *browser) previewText(size int64) *textPreview {
	req := b.onObject("GetObject", http.MethodGet)
	req.Header.Set("Range", fmt.Sprintf("bytes=0-%d", maxTextPreview-1))
	answer, err := b.s3.Do(req)
	if err != nil || bytes.ContainsRune(answer.Body, 0) {
		return nil
	}
	return &textPreview{strings.ToValidUTF8(string(answer.Body), "\uFFFD"), size > int64(len(answer.Body))}
}

// download also serves the preview of an image: browsers tell raster images by their bytes.
func (b *browser) download() error { return b.s3.Download(b.onObject("GetObject", http.MethodGet)) }

func (b *browser) deleteFile() error {
	answer, err := b.s3.Do(b.onObject("DeleteObject", http.MethodDelete))
	notice, hidden := "deleted", ""
	if marker := answer.Header.Get("X-Amz-Delete-Marker") == "true"; marker && b.Version == "" {
		hidden = b.Key
	} else if marker {
		notice = "undeleted"
	}
	return b.finish(err, notice, "/files", "role", b.Role, "bucket", b.Bucket, "prefix", b.Prefix, "hidden", hidden)
}
