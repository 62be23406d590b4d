package sigv4

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7/pkg/signer"
)

var everyCheck = BodyOptions{ChecksumHeaders: true}

type closingHash struct{ hash.Hash }

func (closingHash) Close() {}

// minioChunked returns a request in signed chunks, and its framed body.
func minioChunked(payload []byte, trailer http.Header) (*http.Request, []byte) {
	r := newRequest("PUT", "/b/k", payload)
	r.Trailer = trailer
	r = received(signer.StreamingSignV4(r, testID, testSecret, "", "r", int64(len(payload)), testTime, closingHash{sha256.New()}))
	return r, must(io.ReadAll(r.Body))
}

func readBody(r *http.Request, s *Signature, wire io.Reader, opts BodyOptions) ([]byte, error) {
	r.Body = io.NopCloser(wire)
	body, err := NewBody(r, s, opts)
	if err == nil {
		err = body.VerifyEmpty()
	}
	if err != nil || body.Length == 0 {
		return nil, err
	}
	return io.ReadAll(body)
}

func TestSignedChunks(t *testing.T) {
	for _, size := range []int{0, 1, 65536, 150000} {
		payload := bytes.Repeat([]byte("x"), size)
		r, wire := minioChunked(payload, nil)
		got, err := readBody(r, must(authenticate(r, s3Options)), iotest.HalfReader(bytes.NewReader(wire)), everyCheck)
		if err != nil || !bytes.Equal(got, payload) {
			t.Errorf("%d bytes: got %d, %v", size, len(got), err)
		}
		_, err = NewBody(r, must(Parse(r, s3Options)), everyCheck)
		wantCode(t, err, "InvalidRequest")
	}
}

func TestNoDamagedSignedBodyCompletes(t *testing.T) {
	for payload, trailer := range map[string]http.Header{"": nil, "abc": nil, "123456789": {"x-amz-checksum-crc32": {"y/Q5Jg=="}}} {
		r, wire := minioChunked([]byte(payload), trailer)
		s := must(authenticate(r, s3Options))
		if got := must(readBody(r, s, bytes.NewReader(wire), everyCheck)); string(got) != payload {
			t.Fatalf("got %q", got)
		}
		for i := range bytes.TrimSpace(wire) {
			changed := bytes.Clone(wire)
			changed[i] ^= 0x40
			for _, damaged := range [][]byte{changed, wire[:i]} {
				got, err := readBody(r, s, iotest.OneByteReader(bytes.NewReader(damaged)), everyCheck)
				if err == nil || len(got) > max(len(payload)-1, 0) {
					t.Fatalf("%q yielded %q, %v", damaged, got, err)
				}
			}
		}
	}
}

func TestBodyChecks(t *testing.T) {
	const (
		digits  = "123456789"
		chunked = "X-Amz-Content-Sha256=" + UnsignedTrailer + " X-Amz-Trailer=x-amz-checksum-crc32 X-Amz-Decoded-Content-Length="
		chunks  = "4\r\n1234\r\n5\r\n56789\r\n0\r\n"
		trailer = "x-amz-checksum-crc32:y/Q5Jg=="
	)
	sha := fmt.Sprintf("X-Amz-Content-Sha256=%x", sha256.Sum256([]byte(digits)))
	for _, c := range []struct{ headers, wire, code string }{
		{sha, digits, ""},
		{sha, "123456780", "XAmzContentSHA256Mismatch"},
		{sha, "", "XAmzContentSHA256Mismatch"},
		{"X-Amz-Content-Sha256=" + EmptySHA256, digits, "XAmzContentSHA256Mismatch"},
		{"X-Amz-Content-Sha256=abc", digits, "InvalidArgument"},
		{"X-Amz-Content-Sha256=" + signedChunks + " X-Amz-Decoded-Content-Length=9", chunks, "InvalidRequest"},
		{"Content-Md5=JfnnlDI7RTiF9RgfG2JNCw==", digits, ""},
		{"Content-Md5=JfnnlDI7RTiF9RgfG2JNCw==", "", "BadDigest"},
		{"Content-Md5=", digits, "InvalidDigest"},
		{"X-Amz-Checksum-Crc32c=4waSgw==", digits, ""},
		{"X-Amz-Checksum-Crc64nvme=rosUhgp5mIg=", digits, ""},
		{"X-Amz-Checksum-Crc32=4waSgw==", digits, "BadDigest"},
		{"X-Amz-Checksum-Crc32=4wa", digits, "InvalidRequest"},
		{"X-Amz-Checksum-Xxhash64=4waSgw==", digits, "InvalidRequest"},
		{"X-Amz-Checksum-Crc32=y/Q5Jg== X-Amz-Checksum-Crc32c=4waSgw==", digits, "InvalidRequest"},
		{"X-Amz-Trailer=x-amz-checksum-crc32", digits, "InvalidRequest"},
		{chunked + "9", chunks + trailer + "\r\n\r\n", ""},
		{chunked + "9", chunks + trailer + "\n\r\n\r\n", ""},
		{chunked + "9", chunks + "X-Amz-Checksum-CRC32: y/Q5Jg==\r\n", ""},
		{chunked + "9 X-Amz-Checksum-Crc32=y/Q5Jg==", chunks + trailer, "InvalidRequest"},
		{chunked + "9", chunks + "x-amz-checksum-crc32:AAAAAA==\r\n\r\n", "BadDigest"},
		{chunked + "0", "0\r\n" + trailer + "\r\n\r\n", "BadDigest"},
		{chunked + "9", chunks + "\r\n", "MalformedTrailerError"},
		{chunked + "9", chunks + trailer + "\r\nx-amz-acl:private\r\n", "MalformedTrailerError"},
		{chunked + "9", chunks + trailer + strings.Repeat("\r\n", 99), "MalformedTrailerError"},
		{chunked + "4", chunks + trailer, "IncompleteBody"},
		{chunked + "9", "4\r\n1234\r\n0\r\n" + trailer, "IncompleteBody"},
		{chunked + "9", "9\r\n1234", "IncompleteBody"},
		{chunked + "9", "-9\r\n" + digits, "InvalidRequest"},
		{chunked + "9", strings.Repeat("0", 999), "InvalidRequest"},
		{chunked + "-1", chunks, "InvalidArgument"},
		{chunked, chunks, "MissingContentLength"},
	} {
		t.Run(c.code, func(t *testing.T) {
			r := newRequest("PUT", "/b/k", []byte(c.wire))
			for field := range strings.FieldsSeq(c.headers) {
				name, value, _ := strings.Cut(field, "=")
				r.Header.Set(name, value)
			}
			got, err := readBody(r, nil, strings.NewReader(c.wire), everyCheck)
			wantCode(t, err, c.code)
			if (err == nil) != (len(got) == len(digits)) {
				t.Errorf("yielded %q with %v", got, err)
			}
		})
	}
}

func TestBodyOptions(t *testing.T) {
	r := newRequest("POST", "/b/k", nil)
	r.ContentLength = -1
	r.Header.Set("X-Amz-Checksum-Crc32", "y/Q5Jg==")
	_, err := NewBody(r, nil, everyCheck)
	wantCode(t, err, "MissingContentLength")
	for _, checked := range []bool{false, true} {
		got, err := readBody(r, nil, iotest.OneByteReader(strings.NewReader("abc")), BodyOptions{ChecksumHeaders: checked, AllowUnknownLength: true})
		if want := map[bool]string{false: "abc", true: "ab"}[checked]; string(got) != want || (err != nil) != checked {
			t.Errorf("checked %v: %q, %v", checked, got, err)
		}
	}
}

func TestTrailersFromTheAWSSDK(t *testing.T) {
	payload := bytes.Repeat([]byte("0123456789"), 20000)
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		now, _ := parseDate(r.Header.Get("X-Amz-Date"))
		body := must(NewBody(r, must(authenticate(r, Options{Service: "s3", Now: now})), everyCheck))
		if got, err := io.ReadAll(body); err != nil || !bytes.Equal(got, payload) || body.TrailerValue() == "" {
			t.Errorf("%s: %d bytes, %v", body.TrailerName, len(got), err)
			w.WriteHeader(http.StatusBadRequest)
		}
	}))
	defer server.Close()
	client := s3.New(s3.Options{
		BaseEndpoint: &server.URL, HTTPClient: server.Client(), Region: "r", UsePathStyle: true,
		Credentials: credentials.StaticCredentialsProvider{Value: testCreds},
	})
	for _, algorithm := range []types.ChecksumAlgorithm{"CRC32", "CRC32C", "CRC64NVME", "SHA1", "SHA256"} {
		must(client.PutObject(t.Context(), &s3.PutObjectInput{
			Bucket: aws.String("b"), Key: aws.String("k"), Body: bytes.NewReader(payload), ChecksumAlgorithm: algorithm,
		}))
	}
}

// The Java SDK ends its trailer with CRLF where minio-go has LF CRLF; both sign it the same.
func TestSignedTrailerWithPlainLineEnds(t *testing.T) {
	r, wire := minioChunked([]byte("123456789"), http.Header{"x-amz-checksum-crc32": {"y/Q5Jg=="}})
	plain := regexp.MustCompile(`==\s+`).ReplaceAll(wire, []byte("==\r\n"))
	_, err := readBody(r, must(authenticate(r, s3Options)), bytes.NewReader(plain), everyCheck)
	wantCode(t, err, "")
}
