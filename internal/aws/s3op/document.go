package s3op

import (
	"bytes"
	"encoding/xml"
	"errors"
	"slices"
	"time"
)

// Namespace is that of S3's XML.
const Namespace = "http://s3.amazonaws.com/doc/2006-03-01/"

const maxDeletes = 1000

// MaxDocument returns the most bytes that the operation's document may have.
func (op *Operation) MaxDocument() int64 {
	switch {
	case op.selector == "delete", op.selector == "uploadId":
		return 8 << 20 // 1,000 escaped keys, or 10,000 parts with their checksums
	case op.selector == "policy":
		return 20 << 10
	case op.Payload == Parsed:
		return 128 << 10
	}
	return 1 << 20
}

// ReadDocument takes what the decision needs from the body of an operation whose Payload is Parsed.
// It returns the document to send on, written anew from what was understood; that is nil where
// the gateway makes its own, or sends none.
func (r *Request) ReadDocument(document []byte) ([]byte, error) { return r.Op.read(r, document) }

func decode(document []byte, into any) error {
	if err := xml.Unmarshal(document, into); err != nil {
		return malformed(err.Error())
	}
	return nil
}

func encode(root string, content any) ([]byte, error) {
	var document bytes.Buffer
	err := xml.NewEncoder(&document).EncodeElement(content, xml.StartElement{Name: xml.Name{Space: Namespace, Local: root}})
	return document.Bytes(), err
}

func malformed(reason string) error {
	return badRequest("MalformedXML", "The XML you provided was not well-formed or did not validate against our published schema: %.200s.", reason)
}

// unknown collects the elements that a document's type does not name.
type unknown []struct{ XMLName xml.Name }

// refuse keeps an element from being dropped in silence when the document is written anew.
func (u unknown) refuse(root string) error {
	if len(u) > 0 {
		return notImplemented("keylease does not implement the element %.64s in %s; remove it.", u[0].XMLName.Local, root)
	}
	return nil
}

// DeleteList is the body of DeleteObjects.
type DeleteList struct {
	XMLName xml.Name `xml:"Delete"`
	Quiet   bool     `xml:",omitempty"`
	Objects []Delete `xml:"Object"`
}

// Delete is one entry of a DeleteList.
type Delete struct {
	Key              string
	VersionID        string    `xml:"VersionId,omitempty"`
	ETag             Condition `xml:",omitempty"`
	LastModifiedTime Condition `xml:",omitempty"`
	Size             Condition `xml:",omitempty"`
}

// Condition is one that an entry puts on its object, or "" if it has none.
type Condition string

// UnmarshalText refuses an empty element, which would otherwise pass for no condition.
func (c *Condition) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		return errors.New("a condition is empty; give it a value or remove it")
	}
	*c = Condition(text)
	return nil
}

// Document returns the list as XML.
func (l *DeleteList) Document() ([]byte, error) { return encode("Delete", l) }

func (r *Request) readDeleteList(document []byte) ([]byte, error) {
	// Counting first keeps a flood of tiny elements from becoming a far larger slice.
	if countMarkup(document) > 16*maxDeletes {
		return nil, errDeleteCount
	}
	list := new(DeleteList)
	if err := decode(document, list); err != nil {
		return nil, err
	}
	if len(list.Objects) == 0 || len(list.Objects) > maxDeletes {
		return nil, errDeleteCount
	}
	for _, entry := range list.Objects {
		err := checkKey(entry.Key)
		if err == nil && entry.VersionID != "" {
			err = checkID("VersionId", entry.VersionID)
		}
		if err != nil {
			return nil, err
		}
	}
	r.Deletes = list
	return nil, nil
}

var errDeleteCount = malformed("Delete must list from 1 to 1000 objects")

// objectLock is what a request sets, by headers or by its document.
type objectLock struct {
	mode, legalHold string
	until           time.Time
}

var (
	lockModes  = []string{"GOVERNANCE", "COMPLIANCE"}
	holdStates = []string{"ON", "OFF"}
)

func (l *objectLock) setUntil(text string) (err error) {
	if l.until, err = time.Parse(time.RFC3339, text); err != nil || l.until.IsZero() {
		return invalidArgument("The retain-until date must look like 2030-01-02T15:04:05Z.")
	}
	return nil
}

func (r *Request) readRetention(document []byte) ([]byte, error) {
	var retention struct {
		XMLName         xml.Name `xml:"Retention"`
		Mode            string   `xml:",omitempty"`
		RetainUntilDate string   `xml:",omitempty"`
		Unknown         unknown  `xml:",any"`
	}
	if err := decode(document, &retention); err != nil {
		return nil, err
	}
	if err := retention.Unknown.refuse("Retention"); err != nil {
		return nil, err
	}
	// An empty document lifts the retention.
	if r.lock.mode = retention.Mode; retention.Mode != "" || retention.RetainUntilDate != "" {
		if !slices.Contains(lockModes, retention.Mode) || r.lock.setUntil(retention.RetainUntilDate) != nil {
			return nil, malformed("Retention needs a Mode of GOVERNANCE or COMPLIANCE, and a RetainUntilDate such as 2030-01-02T15:04:05Z")
		}
	}
	return encode("Retention", retention)
}

func (r *Request) readLegalHold(document []byte) ([]byte, error) {
	// Clients differ on the root's name: LegalHold or ObjectLockLegalHold.
	var hold struct{ Status string }
	if err := decode(document, &hold); err != nil {
		return nil, err
	}
	if r.lock.legalHold = hold.Status; !slices.Contains(holdStates, hold.Status) {
		return nil, malformed("Status must be ON or OFF")
	}
	return encode("LegalHold", hold)
}

// readRestoreRequest leaves out OutputLocation, with which the store would write wherever our key can.
func (*Request) readRestoreRequest(document []byte) ([]byte, error) {
	var restore struct {
		XMLName              xml.Name `xml:"RestoreRequest"`
		Days                 string   `xml:",omitempty"`
		GlacierJobParameters *struct{ Tier string }
		Tier                 string  `xml:",omitempty"`
		Description          string  `xml:",omitempty"`
		Unknown              unknown `xml:",any"`
	}
	if len(document) == 0 {
		return nil, nil
	}
	if err := decode(document, &restore); err != nil {
		return nil, err
	}
	if err := restore.Unknown.refuse("RestoreRequest"); err != nil {
		return nil, err
	}
	return encode("RestoreRequest", restore)
}

type bucketConfiguration struct {
	LocationConstraint string
	Tags               *struct{ Tag []Tag }
	Unknown            unknown `xml:",any"`
}

func (r *Request) readBucketConfiguration(document []byte) ([]byte, error) {
	if len(bytes.TrimSpace(document)) == 0 {
		return nil, nil
	}
	var configuration bucketConfiguration
	if err := decode(document, &configuration); err != nil {
		return nil, err
	}
	r.Location = configuration.LocationConstraint
	if configuration.Tags != nil {
		r.tags = configuration.Tags.Tag
	}
	if err := checkTags(r.tags); err != nil {
		return nil, err
	}
	return nil, configuration.Unknown.refuse("CreateBucketConfiguration")
}

// BucketConfiguration returns the document that makes a bucket in location, or nil for S3's default.
func BucketConfiguration(location string) ([]byte, error) {
	if location == "" || location == "us-east-1" {
		return nil, nil
	}
	return encode("CreateBucketConfiguration", bucketConfiguration{LocationConstraint: location})
}
