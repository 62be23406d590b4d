package scopetest

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"
)

const region = "us-east-1"

// Endpoint is a gateway or a store, and a key to it. Requests are written by hand, since an SDK would tidy them.
type Endpoint struct {
	URL string
	Key aws.Credentials
}

type request struct {
	method, bucket, key string
	query               url.Values
	header              map[string]string
	body                string
	isForm              bool
}

func (r request) String() string {
	return fmt.Sprintf("%s /%s/%s %q %q %.200q form=%t", r.method, r.bucket, r.key, r.query, r.header, r.body, r.isForm)
}

// query takes names and values in turn.
func query(pairs ...string) url.Values {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values.Set(pairs[i], pairs[i+1])
	}
	return values
}

type answer struct {
	status int
	header http.Header
	body   string
}

func (a answer) ok() bool { return a.status/100 == 2 }

// all returns the text of every element with a name.
func (a answer) all(name string) (texts []string) {
	for _, element := range regexp.MustCompile("<"+name+">[^<]*</"+name+">").FindAllString(a.body, -1) {
		var text string
		if xml.Unmarshal([]byte(element), &text) == nil {
			texts = append(texts, text)
		}
	}
	return texts
}

func (a answer) first(name string) string { return append(a.all(name), "")[0] }

func (e Endpoint) do(ctx context.Context, r request) (answer, error) {
	if r.isForm {
		r = e.form(r)
	}
	target := e.URL + "/" + r.bucket
	if r.key != "" {
		target += "/" + httpbinding.EscapePath(r.key, false)
	}
	req, err := http.NewRequestWithContext(ctx, r.method, target+"?"+strings.ReplaceAll(r.query.Encode(), "+", "%20"), strings.NewReader(r.body))
	if err != nil {
		return answer{}, err
	}
	req.TransferEncoding = []string{"identity"} // a DELETE then says Content-Length: 0, or Swift waits for a body
	for name, value := range r.header {
		req.Header.Set(name, value)
	}
	if !r.isForm {
		digest := sha256.Sum256([]byte(r.body))
		req.Header.Set("X-Amz-Content-Sha256", hex.EncodeToString(digest[:]))
		signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
		if err := signer.SignHTTP(ctx, e.Key, req, hex.EncodeToString(digest[:]), "s3", region, time.Now()); err != nil {
			return answer{}, err
		}
	}
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		return answer{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return answer{resp.StatusCode, resp.Header, string(body)}, err
}

// form turns a write into a signed browser upload. Nothing here can fail: it writes strings to memory.
func (e Endpoint) form(r request) request {
	now := time.Now().UTC()
	scope := []string{now.Format("20060102"), region, "s3", "aws4_request"}
	fields := map[string]string{
		"bucket": r.bucket, "key": r.key, "x-amz-algorithm": "AWS4-HMAC-SHA256", "x-amz-date": now.Format("20060102T150405Z"),
		"x-amz-credential": e.Key.AccessKeyID + "/" + strings.Join(scope, "/"), "x-amz-security-token": e.Key.SessionToken,
	}
	policy := struct {
		Expiration string              `json:"expiration"`
		Conditions []map[string]string `json:"conditions"`
	}{Expiration: now.Add(time.Hour).Format(time.RFC3339)}
	for name, value := range fields {
		policy.Conditions = append(policy.Conditions, map[string]string{name: value})
	}
	document, _ := json.Marshal(policy)
	fields["policy"] = base64.StdEncoding.EncodeToString(document)
	signature := []byte("AWS4" + e.Key.SecretAccessKey)
	for _, text := range append(scope, fields["policy"]) {
		mac := hmac.New(sha256.New, signature)
		mac.Write([]byte(text))
		signature = mac.Sum(nil)
	}
	fields["x-amz-signature"] = hex.EncodeToString(signature)

	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for name, value := range fields {
		_ = form.WriteField(name, value)
	}
	_ = form.WriteField("file", r.body)
	_ = form.Close()
	return request{method: http.MethodPost, bucket: r.bucket, header: map[string]string{"Content-Type": form.FormDataContentType()}, body: body.String(), isForm: true}
}

func escaped(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a Builder cannot fail
	return out.String()
}
