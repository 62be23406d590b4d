package s3op

import (
	"bufio"
	"bytes"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"path"
	"reflect"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/base/apierr"
)

// FuzzParse checks that a request is refused cleanly, or else means the same when read again from
// what the store would be sent.
func FuzzParse(f *testing.F) {
	for _, seed := range [][3]string{
		{"GET /b?list-type=2&prefix=a%2F&max-keys=01"},
		{"PUT /b/a%20+/k?x-amz-tagging=a%3Db", "Content-Encoding: aws-chunked,gzip\r\nX-Amz-Object-Lock-Legal-Hold: ON\r\n"},
		{"PUT /b/k?partNumber=1&uploadId=u", "X-Amz-Copy-Source: /b/s%3F?versionId=1\r\n"},
		{"POST /b?delete", "X-Amz-Bypass-Governance-Retention: TRUE\r\n", "<Delete><Object><Key>a&#13;</Key><Key>b</Key><VersionId>1</VersionId></Object></Delete>"},
		{"PUT /b/k?tagging", "", "<Tagging><TagSet><Tag><Key><![CDATA[<]]></Key><Value>v</Value></Tag></TagSet></Tagging>"},
		{"PUT /b/k?retention", "", "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>2030-01-01T00:00:00Z</RetainUntilDate></Retention>"},
		{"PUT /b/k?legal-hold", "", "<LegalHold><Status>ON</Status></LegalHold>"},
	} {
		f.Add(seed[0], seed[1], []byte(seed[2]))
	}
	f.Fuzz(func(t *testing.T, line, headers string, document []byte) {
		r, err := http.ReadRequest(bufio.NewReader(strings.NewReader(line + " HTTP/1.1\r\n" + headers + "\r\n")))
		if err != nil {
			return
		}
		req, sent, err := parseWhole(r, document)
		if err != nil {
			if refusal, ok := errors.AsType[*apierr.Error](err); !ok || refusal.Status == http.StatusInternalServerError {
				t.Fatalf("not a refusal: %v", err)
			}
			return
		}
		if key := "/" + strings.TrimSuffix(req.Key, "/"); req.CheckPlainKeys() == nil && path.Clean(key) != key {
			t.Fatalf("a store could tidy the key %q", req.Key)
		}
		if req.Op.selector == "acl" || req.Op.selector == "ownershipControls" {
			return // never sent
		}
		again, resent, err := parseWhole(respell(t, req), sent)
		if err != nil {
			t.Fatalf("what is sent on is refused: %v", err)
		}
		if again.Op != req.Op || again.Object != req.Object || !bytes.Equal(sent, resent) || again.Query.Encode() != req.Query.Encode() ||
			!reflect.DeepEqual([]any{again.Source, again.Header, again.tags, again.lock}, []any{req.Source, req.Header, req.tags, req.lock}) {
			t.Fatalf("read as\n%+v\nand then as\n%+v", req, again)
		}
	})
}

func parseWhole(r *http.Request, document []byte) (req *Request, sent []byte, err error) {
	if req, err = Parse(r, testOptions); err != nil || req.Op.Payload != Parsed {
		return req, nil, err
	}
	if sent, err = req.ReadDocument(document); err == nil && req.Deletes != nil {
		sent, err = req.Deletes.Document()
	}
	return req, sent, err
}

func respell(t *testing.T, req *Request) *http.Request {
	r := &http.Request{Method: req.Op.Method, URL: &url.URL{Path: "/", RawQuery: req.Query.Encode()}, Header: maps.Clone(req.Header)}
	if req.Bucket != "" {
		r.URL.Path += req.Bucket + "/" + req.Key
	}
	if s := req.Source; s != nil {
		text := s.Bucket + "/" + url.PathEscape(s.Key)
		if s.VersionID != "" {
			text += "?versionId=" + url.PathEscape(s.VersionID)
		}
		r.Header.Set(copySourceHeader, text)
	}
	for name, values := range r.Header {
		if len(values) != 1 || strings.ContainsAny(name+values[0], "\r\n") {
			t.Fatalf("the header %q is %q", name, values)
		}
	}
	return r
}
