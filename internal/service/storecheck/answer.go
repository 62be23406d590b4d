package storecheck

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

type answer struct {
	status int
	header http.Header
	body   string
}

// answerDocument has what the probes read of any of S3's XML answers.
type answerDocument struct {
	XMLName           xml.Name
	Code              string
	ObjectLockEnabled string
	UploadID          string   `xml:"UploadId"`
	Contents          []entry  `xml:"Contents"`
	Versions          []entry  `xml:"Version"`
	DeleteMarkers     []entry  `xml:"DeleteMarker"`
	Uploads           []entry  `xml:"Upload"`
	Folders           []string `xml:"CommonPrefixes>Prefix"`
	TagValues         []string `xml:"TagSet>Tag>Value"`
}

type entry struct {
	Key       string
	VersionID string `xml:"VersionId"`
	UploadID  string `xml:"UploadId"`
}

// document is empty for an answer that is not XML.
func (a answer) document() answerDocument {
	var parsed answerDocument
	_ = xml.Unmarshal([]byte(a.body), &parsed)
	return parsed
}

// ok knows that a copy or a completion may fail after its 200.
func (a answer) ok() bool { return a.status/100 == 2 && a.document().XMLName.Local != "Error" }

func (a answer) isListing() bool { return a.document().XMLName.Local == "ListBucketResult" }

// names returns every key and folder of a listing of any kind.
func (a answer) names() []string {
	listing := a.document()
	names := listing.Folders
	for _, e := range slices.Concat(listing.Contents, listing.Versions, listing.DeleteMarkers, listing.Uploads) {
		names = append(names, e.Key)
	}
	return names
}

// String leaves out the store's message, which may repeat our key.
func (a answer) String() string {
	return strings.TrimSpace(fmt.Sprintf("%d %.64s", a.status, a.document().Code))
}

func document(root, content string) string {
	return "<" + root + ` xmlns="http://s3.amazonaws.com/doc/2006-03-01/">` + content + "</" + root + ">"
}

func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder cannot fail
	return escaped.String()
}
