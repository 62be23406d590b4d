package s3_test

import (
	"crypto/md5"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// carelessStore has every fault of its kind that we know of. It looks at no condition, version id or
// sub-resource but multipart's and the batch delete's. It creates a bucket for any write and deletes
// a full one, answers for a health check at /status, and lets any origin in.
type carelessStore struct {
	sync.Mutex
	buckets  map[string]map[string]string
	parts    map[string]string
	requests int
	// omitsETag leaves the header off reads.
	omitsETag bool
	// intercept sees each request first, and reports whether it has answered.
	intercept func(http.ResponseWriter, *http.Request) bool
}

func startCareless(t *testing.T, store *carelessStore) *gateway {
	store.buckets, store.parts = map[string]map[string]string{bucket: {}}, map[string]string{}
	return simulate(t, store.ServeHTTP)
}

func etagOf(content string) string { return fmt.Sprintf(`"%x"`, md5.Sum([]byte(content))) }

func storeError(w http.ResponseWriter, status int, code string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>no</Message></Error>", code)
}

func (s *carelessStore) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.intercept != nil && s.intercept(w, r) {
		return
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	s.Lock()
	defer s.Unlock()
	s.requests++
	w.Header().Set("Access-Control-Allow-Origin", "*")
	name, key, _ := strings.Cut(r.URL.Path[1:], "/")
	switch reads := r.Method == http.MethodGet || r.Method == http.MethodHead; {
	case r.Method == http.MethodOptions, reads && r.URL.Path == "/status":
		return
	case name == "":
		fmt.Fprint(w, "<ListAllMyBucketsResult/>")
		return
	case s.buckets[name] == nil && (reads || r.Method == http.MethodDelete):
		storeError(w, http.StatusNotFound, "NoSuchBucket")
		return
	case s.buckets[name] == nil:
		s.buckets[name] = map[string]string{}
	}
	if key == "" {
		s.serveBucket(w, r, name, body)
	} else {
		s.serveObject(w, r, s.buckets[name], key, string(body))
	}
}

func (s *carelessStore) serveBucket(w http.ResponseWriter, r *http.Request, name string, body []byte) {
	w.Header().Set("Content-Type", "application/xml")
	switch r.Method {
	case http.MethodDelete:
		delete(s.buckets, name)
		w.WriteHeader(http.StatusNoContent)
	case http.MethodGet:
		fmt.Fprint(w, "<ListBucketResult>")
		for key := range s.buckets[name] {
			fmt.Fprintf(w, "<Contents><Key>%s</Key></Contents>", key)
		}
		fmt.Fprint(w, "</ListBucketResult>")
	case http.MethodPost:
		var list struct{ Object []struct{ Key string } }
		_ = xml.Unmarshal(body, &list)
		fmt.Fprint(w, "<DeleteResult>")
		for _, object := range list.Object {
			delete(s.buckets[name], object.Key)
			fmt.Fprintf(w, "<Deleted><Key>%s</Key></Deleted>", object.Key)
		}
		fmt.Fprint(w, "</DeleteResult>")
	}
}

func (s *carelessStore) serveObject(w http.ResponseWriter, r *http.Request, objects map[string]string, key, body string) {
	upload := r.URL.Query().Get("uploadId")
	source, _ := url.PathUnescape(r.Header.Get("X-Amz-Copy-Source"))
	content, exists := objects[key]
	switch {
	case r.URL.Query().Has("uploads"):
		id := fmt.Sprint("u", len(s.parts))
		s.parts[id] = ""
		fmt.Fprintf(w, "<InitiateMultipartUploadResult><Bucket>%s</Bucket><Key>%s</Key><UploadId>%s</UploadId></InitiateMultipartUploadResult>", bucket, key, id)
	case upload != "" && r.Method == http.MethodPut:
		s.parts[upload] = body
		w.Header().Set("ETag", etagOf(body))
	case upload != "":
		objects[key] = s.parts[upload]
		fmt.Fprint(w, "<CompleteMultipartUploadResult/>")
	case source != "":
		source, _, _ = strings.Cut(source, "?")
		objects[key] = objects[strings.TrimPrefix(source, "/data/")]
		fmt.Fprint(w, "<CopyObjectResult/>")
	case r.Method == http.MethodPut:
		objects[key] = body
		w.Header().Set("ETag", etagOf(body))
	case r.Method == http.MethodDelete:
		delete(objects, key)
		w.WriteHeader(http.StatusNoContent)
	case !exists:
		storeError(w, http.StatusNotFound, "NoSuchKey")
	default:
		if w.Header().Set("Content-Length", strconv.Itoa(len(content))); !s.omitsETag {
			w.Header().Set("ETag", etagOf(content))
		}
		fmt.Fprint(w, content)
	}
}

// count returns how many requests work makes of the store.
func (s *carelessStore) count(work func()) int {
	s.Lock()
	s.requests = 0
	s.Unlock()
	work()
	s.Lock()
	defer s.Unlock()
	return s.requests
}

func (s *carelessStore) has(name string) bool {
	s.Lock()
	defer s.Unlock()
	return s.buckets[name] != nil
}
