package s3

import (
	"encoding/xml"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/quota"
)

// maxFormHead bounds all that comes before the file, which is read from a caller not yet known.
const maxFormHead = 64 << 10

// form is a browser upload, read as far as its file. As on AWS, fields after the file are ignored.
type form struct {
	fields map[string]string // by lower-case name
	file   io.Reader
}

func (f *form) field(name string) string { return f.fields[name] }

// postObject serves a browser upload as the PutObject that it stands for.
func (x *exchange) postObject(signing sigv4.Options) error {
	if err := (sizeRange{most: maxFormFile}).checkDeclared(x.r.ContentLength); err != nil {
		return err
	}
	x.client.unproved = true
	head := x.Budgets.Unsigned.Hold(quota.Address(x.call.Source))
	defer head.Release()
	if err := head.Take(boundedLength(x.r.ContentLength, maxFormHead)); err != nil {
		return err
	}
	f, err := readForm(x.r.Header.Get("Content-Type"), &x.client)
	if err != nil {
		return err
	}
	if err := x.authenticate(sigv4.ParseForm(f.field, signing)); err != nil {
		return err
	}
	f.fields["bucket"] = x.req.Bucket
	upload, err := x.req.FromForm(f.fields)
	if err != nil {
		return err
	}
	size, err := checkFormPolicy(f.fields, x.call.Time)
	if err != nil {
		return err
	}
	if err := size.checkDeclared(x.r.ContentLength); err != nil {
		return err
	}
	x.req = upload
	if err := x.prepare(); err != nil {
		return err
	}
	if err := x.authorize(); err != nil {
		return err
	}
	x.client.unproved = false
	head.Release()
	return x.storeFile(f, size)
}

func readForm(contentType string, body io.Reader) (*form, error) {
	mediaType, parameters, err := mime.ParseMediaType(contentType)
	if err != nil || mediaType != "multipart/form-data" {
		return nil, apierr.New(http.StatusPreconditionFailed, "PreconditionFailed", "Bucket POST must be of the enclosure-type multipart/form-data.")
	}
	head := &io.LimitedReader{R: body, N: maxFormHead}
	parts := multipart.NewReader(head, parameters["boundary"])
	f := &form{fields: map[string]string{}}
	for {
		part, err := parts.NextRawPart()
		var value []byte
		if err == nil && !strings.EqualFold(part.FormName(), "file") {
			value, err = io.ReadAll(part)
		}
		switch {
		case err != nil && head.N == 0:
			return nil, apierr.New(http.StatusBadRequest, "MaxPostPreDataLengthExceeded", "The fields before the file may be at most %d bytes.", maxFormHead)
		case errors.Is(err, io.EOF):
			return nil, invalidArgument("POST requires exactly one file upload per request, in a field named 'file'.")
		case err != nil:
			return nil, malformedForm(err)
		}
		name := strings.ToLower(part.FormName())
		if name == "file" {
			head.N, f.file = maxFormFile+maxFormHead, part
			f.fields["key"] = strings.ReplaceAll(f.fields["key"], "${filename}", baseName(part.FileName()))
			return f, nil
		}
		if _, seen := f.fields[name]; seen {
			return nil, invalidArgument("The field %.64q is given more than once; send it once.", name)
		}
		f.fields[name] = string(value)
	}
}

// baseName drops the folders that a browser on Windows may send.
func baseName(filename string) string { return filename[strings.LastIndexByte(filename, '\\')+1:] }

func malformedForm(cause error) error {
	if quota.IsRefusal(cause) {
		return cause
	}
	return apierr.New(http.StatusBadRequest, "MalformedPOSTRequest", "The body of your POST request is not well-formed multipart/form-data.").Because(cause)
}

func (x *exchange) storeFile(f *form, size sizeRange) error {
	disk := x.Budgets.Spool.Hold(x.caller())
	defer disk.Release()
	file, length, err := x.spool(&disk, f.file, size)
	if err != nil {
		return err
	}
	defer file.Close()
	// The form's checksum fields have become the headers of the PutObject.
	body, err := sigv4.NewBody(&http.Request{Header: x.req.Header, Body: file, ContentLength: length}, nil, sigv4.BodyOptions{ChecksumHeaders: true})
	if err != nil {
		return err
	}
	if err := x.attachBody(body); err != nil {
		return err
	}
	resp, err := x.send()
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.Status != http.StatusOK {
		return x.relayError(resp)
	}
	x.replyToForm(f, resp)
	return nil
}

func (x *exchange) replyToForm(f *form, resp *backend.Response) {
	x.copyHeaders(resp.Header)
	header, etag := x.client.w.Header(), resp.Header.Get("Etag")
	delete(header, "Content-Length")
	for _, name := range []string{"success_action_redirect", "redirect"} {
		if target, err := url.Parse(f.fields[name]); err == nil && (target.Scheme == "http" || target.Scheme == "https") {
			result := "bucket=" + url.QueryEscape(x.req.Bucket) + "&key=" + url.QueryEscape(x.req.Key) + "&etag=" + url.QueryEscape(etag)
			target.RawQuery = strings.TrimPrefix(target.RawQuery+"&"+result, "&")
			header.Set("Location", target.String())
			x.client.writeHeader(http.StatusSeeOther)
			return
		}
	}
	header.Set("Location", x.objectURL())
	switch f.fields["success_action_status"] {
	case "200":
		x.client.writeHeader(http.StatusOK)
	case "201":
		x.replyXML(http.StatusCreated, struct {
			XMLName                     xml.Name `xml:"PostResponse"`
			Location, Bucket, Key, ETag string
		}{Location: x.objectURL(), Bucket: x.req.Bucket, Key: x.req.Key, ETag: etag})
	default:
		x.client.writeHeader(http.StatusNoContent)
	}
}
