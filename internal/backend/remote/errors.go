package remote

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
)

// maxDocument bounds the answers that this package reads for itself.
const maxDocument = 64 << 10

var (
	// keyRejections are about our signature. Passed on, they would have the client doubt its own.
	keyRejections = strings.Fields(`AccountProblem AuthorizationHeaderMalformed ExpiredToken InvalidAccessKeyId
		InvalidClientTokenId InvalidSecurity InvalidToken NotSignedUp RequestTimeTooSkewed SignatureDoesNotMatch
		TokenRefreshRequired UserSuspended`)
	// privateDetails are the elements of an error that describe the store or our request to it.
	privateDetails = strings.Fields(`AWSAccessKeyId CanonicalRequest CanonicalRequestBytes Endpoint HostId
		SignatureProvided StringToSign StringToSignBytes`)

	ipAddress = regexp.MustCompile(`\b\d{1,3}(\.\d{1,3}){3}(:\d+)?\b`)
)

// errorDocument is S3's error body.
type errorDocument struct {
	XMLName xml.Name `xml:"Error"`
	Code    string
	Message string
	Details []textElement `xml:",any"`
}

type textElement struct {
	XMLName xml.Name
	Text    string `xml:",chardata"`
}

// failure says whose fault it is that there is no answer: the body's, the caller's or the store's.
func (s *Store) failure(ctx context.Context, err error) error {
	if _, ok := errors.AsType[*bodyError](err); ok {
		return err
	}
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	return apierr.Unavailable("The store", fmt.Errorf("backend %q: %w", s.name, err))
}

// misconfigured reports an answer that only an operator can do something about.
func (s *Store) misconfigured(format string, args ...any) error {
	return apierr.New(http.StatusBadGateway, "InternalError",
		"The store did not accept keylease's request; the server log has the cause under this request ID.").
		Because(fmt.Errorf("backend %q %s", s.name, fmt.Sprintf(format, args...)))
}

// screenError turns an answer that is about us into an error, and rebuilds any other without
// our key or the store's address.
func (s *Store) screenError(ctx context.Context, req *backend.Request, resp *backend.Response, id *identity) (*backend.Response, error) {
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxDocument))
	_ = resp.Body.Close()
	if err != nil {
		return nil, s.failure(ctx, fmt.Errorf("reading a %d answer: %w", resp.Status, err))
	}
	var doc errorDocument
	isS3 := len(text) > 0 && xml.Unmarshal(text, &doc) == nil && doc.Code != ""
	// A HEAD has no body to give a reason in, and Ceph can call a wrong key AccessDenied, with no message.
	unexplained := resp.Status == http.StatusForbidden && doc.Message == "" && (doc.Code == "" || doc.Code == "AccessDenied")
	switch {
	case resp.Status < http.StatusBadRequest:
		return nil, s.misconfigured("redirects (%d, region %q); correct its endpoint and region", resp.Status, resp.Header.Get("X-Amz-Bucket-Region"))
	case resp.Status == http.StatusUnauthorized || slices.Contains(keyRejections, doc.Code) || unexplained && req.Bucket == "":
		return nil, s.misconfigured("rejects our key (%d %s); check its credentials and region, and both clocks", resp.Status, doc.Code)
	case !isS3 && resp.Status >= http.StatusInternalServerError && resp.Status != http.StatusNotImplemented:
		return nil, s.failure(ctx, fmt.Errorf("it answered %d", resp.Status))
	case unexplained:
		if err := s.Check(ctx); err != nil {
			return nil, err
		}
	}
	resp.Header.Del("Location")
	if req.Method == http.MethodHead {
		return resp, nil
	}
	if !isS3 {
		reason := http.StatusText(resp.Status)
		doc = errorDocument{Code: strings.ReplaceAll(reason, " ", ""), Message: reason}
	}
	s.scrub(&doc, id)
	if text, err = xml.Marshal(doc); err != nil {
		return nil, s.failure(ctx, err)
	}
	text = append([]byte(xml.Header), text...)
	resp.Header.Del("Content-Encoding")
	resp.Header.Set("Content-Type", "application/xml")
	resp.Header.Set("Content-Length", strconv.Itoa(len(text)))
	resp.Body = io.NopCloser(bytes.NewReader(text))
	return resp, nil
}

// redact hides our key and the store's address.
func (s *Store) redact(text string, id *identity) string {
	for _, private := range []string{id.token.Reveal(), id.AccessKeyID, s.host, s.hostname} {
		if private != "" {
			text = strings.ReplaceAll(text, private, secret.Redacted)
		}
	}
	return text
}

// redactMessage hides any other address too, since a cluster may name its nodes.
func (s *Store) redactMessage(message string, id *identity) string {
	return ipAddress.ReplaceAllLiteralString(s.redact(message, id), secret.Redacted)
}

func (s *Store) scrub(doc *errorDocument, id *identity) {
	doc.XMLName.Space = ""
	doc.Message = s.redactMessage(doc.Message, id)
	doc.Details = slices.DeleteFunc(doc.Details, func(d textElement) bool { return slices.Contains(privateDetails, d.XMLName.Local) })
	for i, detail := range doc.Details {
		doc.Details[i] = textElement{xml.Name{Local: detail.XMLName.Local}, s.redact(detail.Text, id)}
	}
}
