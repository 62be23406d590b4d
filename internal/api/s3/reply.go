package s3

import (
	"cmp"
	"encoding/xml"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

const (
	xmlType = "application/xml"
	// storeDenial stands in for the store's own words, which may name its user.
	storeDenial = "The store denied the request, which keylease allowed. The object may be locked, or the gateway's key may lack the right."
)

// errorDocument is S3's error body.
type errorDocument struct {
	XMLName   xml.Name `xml:"Error"`
	Code      string
	Message   string
	Details   []element `xml:",any"`
	RequestID string    `xml:"RequestId"`
}

// controlError is S3 Control's error body. Its clients find no code in S3's.
type controlError struct {
	XMLName   xml.Name `xml:"ErrorResponse"`
	Code      string   `xml:"Error>Code"`
	Message   string   `xml:"Error>Message"`
	RequestID string   `xml:"RequestId"`
}

// element is an XML element that holds only text.
type element struct {
	XMLName xml.Name
	Text    string `xml:",chardata"`
}

func (d *errorDocument) add(name, text string) {
	if text != "" {
		d.Details = append(d.Details, element{xml.Name{Local: name}, text})
	}
}

// publicDetails are the parts of a store's error that describe the client's request.
var publicDetails = strings.Fields(`ActualObjectSize ActualPartCount ArgumentName ArgumentValue BucketName Condition ETag Header Key
	MaxSizeAllowed Method MinSizeAllowed PartNumber PartNumberRequested ProposedSize RangeRequested ResourceType
	StorageClass TagKey TagValue UploadId VersionId`)

// fail ends a request that the gateway refuses or cannot finish.
func (x *exchange) fail(err error) {
	hungUp := x.r.Context().Err() != nil
	if x.client.status != 0 {
		x.ending.CutShort = true
		if !hungUp {
			x.Log.Warn("an answer was cut short", "request_id", x.call.ID, "operation", x.call.Operation, "error", err)
		}
		// Only a broken connection tells the client that what it has is not the whole.
		panic(http.ErrAbortHandler)
	}
	refusal := apierr.From(err)
	if hungUp && refusal.Status >= http.StatusInternalServerError {
		refusal = apierr.New(http.StatusBadRequest, "RequestTimeout", "The connection ended before the request did.").Because(err)
		err = refusal
	}
	x.Decider.Refuse(x.call, x.principal, err)

	document := errorDocument{Code: refusal.Code, Message: refusal.Message}
	if mismatch, ok := errors.AsType[*sigv4.Mismatch](err); ok {
		document.add("AWSAccessKeyId", x.call.AccessKeyID)
		document.add("StringToSign", mismatch.StringToSign)
		document.add("CanonicalRequest", mismatch.CanonicalRequest)
	}
	if errors.Is(err, s3op.ErrControlAPI) {
		x.replyXML(refusal.Status, controlError{Code: refusal.Code, Message: refusal.Message, RequestID: x.call.ID})
		return
	}
	x.replyError(refusal.Status, document)
}

func (x *exchange) relayError(resp *backend.Response) error {
	var theirs errorDocument
	if x.decodeAnswer(resp.Body, &theirs) != nil {
		theirs = errorDocument{Code: strings.ReplaceAll(http.StatusText(resp.Status), " ", "")}
	}
	x.ending.StoreCode = theirs.Code
	ours := errorDocument{Code: theirs.Code, Message: cmp.Or(theirs.Message, theirs.Code)}
	if theirs.Code == "AccessDenied" {
		ours.Message = storeDenial
	}
	if resp.Status == http.StatusForbidden || x.mayBeLockRefusal(theirs.Code) {
		x.recordStoreDenial(theirs.Code)
	}
	for _, detail := range theirs.Details {
		if slices.Contains(publicDetails, detail.XMLName.Local) {
			ours.add(detail.XMLName.Local, detail.Text)
		}
	}
	if theirs.Code == "InvalidRange" {
		x.addObjectSize(&ours, resp)
	}
	if resp.Status >= http.StatusInternalServerError && resp.Status != http.StatusNotImplemented {
		x.Log.Warn("the store failed a request", "request_id", x.call.ID, "backend", x.route.Name, "status", resp.Status, "code", theirs.Code)
	}
	x.replyError(resp.Status, ours)
	return nil
}

// mayBeLockRefusal reports the codes that stores use instead of AccessDenied when object lock forbids a change.
func (x *exchange) mayBeLockRefusal(code string) bool {
	return code == "ObjectLocked" || code == "InvalidRequest" && slices.Contains([]string{"DeleteObject", "DeleteObjects", "PutObjectRetention"}, x.req.Op.Name)
}

// recordStoreDenial keeps the trail, and so "why", from ending at the Allow.
func (x *exchange) recordStoreDenial(code string) {
	const maxCode = 64
	x.Decider.Refuse(x.call, x.principal, apierr.New(http.StatusForbidden, code[:min(len(code), maxCode)], storeDenial))
}

func (x *exchange) replyError(status int, document errorDocument) {
	if x.inside != nil {
		x.client.status, x.refusal = status, apierr.New(status, document.Code, "%s", document.Message)
		return
	}
	document.RequestID = x.call.ID
	x.replyXML(status, document)
	x.recordEnd() // draining may take long
	// A stranger cannot make us read, and HTTP/2 ends a stream without harm.
	if x.principal != nil && x.principal.Type != authn.Anonymous && x.r.ProtoMajor == 1 {
		x.client.drain()
	}
}

func (x *exchange) replyXML(status int, document any) {
	x.reply(status, xmlType, append([]byte(xml.Header), marshal(document)...))
}

func (x *exchange) reply(status int, contentType string, body ...[]byte) {
	header, length := x.client.w.Header(), 0
	for _, piece := range body {
		length += len(piece)
	}
	delete(header, "Content-Encoding")
	header["Content-Type"], header["Content-Length"] = []string{contentType}, []string{strconv.Itoa(length)}
	x.client.writeHeader(status)
	for _, piece := range body {
		_, _ = x.client.Write(piece) // there is nobody left to tell
	}
}

// marshal is for this package's own types, which always have an XML form.
func marshal(document any) []byte {
	text, err := xml.Marshal(document)
	if err != nil {
		panic(err)
	}
	return text
}

func s3Name(local string) xml.Name { return xml.Name{Space: s3op.Namespace, Local: local} }
