package server_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/internal/server/servertest"
)

func TestABatchDeleteIsNotRefusedAfterItsKeysAreGone(t *testing.T) {
	t.Parallel()
	var list types.Delete
	var lines strings.Builder
	for i := range 1000 {
		list.Objects = append(list.Objects, types.ObjectIdentifier{Key: new(fmt.Sprint("key", i))})
		fmt.Fprintf(&lines, "<Deleted><Key>key%d</Key><DeleteMarker>true</DeleteMarker><DeleteMarkerVersionId>%036[1]d</DeleteMarkerVersionId></Deleted>", i)
	}
	var gateway atomic.Pointer[servertest.Server]
	store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			gateway.Load().ResizeSigned(0)
			fmt.Fprint(w, "<DeleteResult>"+lines.String()+"</DeleteResult>")
		}
	}))
	t.Cleanup(store.Close)
	s := servertest.Start(t, fmt.Sprintf("backends: [{name: far, endpoint: %q, access_key_id: K, secret_access_key: S}]", store.URL))
	gateway.Store(s)
	result, err := s.S3(s.Admin).DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: new(testBucket), Delete: &list})
	if must(t, err); len(result.Deleted) != len(list.Objects) {
		t.Errorf("%d keys are reported deleted", len(result.Deleted))
	}
}
