package s3

import (
	"net/http"

	"github.com/keylease/keylease/internal/auth/authz"
)

// recordEnd puts the request's events on record, with what the client has been sent.
func (x *exchange) recordEnd() {
	header, end := x.client.w.Header(), &x.ending
	end.Status, end.BytesIn, end.BytesOut = x.client.status, x.client.received.Load(), x.client.sent
	if x.r.Method == http.MethodHead {
		end.BytesOut = 0 // net/http drops an error's body
	}
	end.VersionID, end.SourceVersionID = firstOf(header["X-Amz-Version-Id"]), firstOf(header["X-Amz-Copy-Source-Version-Id"])
	x.Decider.End(x.call, end)
}

// noteUndeleted keeps the trail from showing as deleted what the store has kept.
func (x *exchange) noteUndeleted(failures []undeletedKey) {
	x.ending.Undeleted = make(map[authz.Version]string, len(failures))
	for _, failure := range failures {
		x.ending.Undeleted[authz.Version{Resource: "arn:aws:s3:::" + x.req.Bucket + "/" + failure.Key, ID: failure.VersionID}] = failure.Code
	}
}

func firstOf(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}
