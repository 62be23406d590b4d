package s3_test

import (
	"net/http"
	"testing"
)

// Apache Ozone answers 501, and minio-go then gives up on the bucket.
func TestEveryStoreTellsABucketsLocation(t *testing.T) {
	g := startCareless(t, &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		asked := r.URL.Query().Has("location")
		if asked {
			w.WriteHeader(http.StatusNotImplemented)
		}
		return asked
	}})
	g.want(g.do(g.Admin, "GET /data?location", ""), "200")
	g.want(g.do(g.Admin, "GET /absent?location", ""), "NoSuchBucket")
}
