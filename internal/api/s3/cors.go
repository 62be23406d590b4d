package s3

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/aws/cors"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/state/directory"
)

// The gateway applies a bucket's CORS rules itself, to every answer, and the store never hears of an
// origin. A store may have no rules, or answer by a setting of its own, and it never sees our refusals.
const (
	// corsMemory is how long it takes to notice rules that were changed directly on the store.
	corsMemory     = time.Minute
	corsCacheBytes = 16 << 20
	// corsTimeout keeps a silent store from holding up a refusal.
	corsTimeout = 5 * time.Second
)

var errNoCORS = apierr.New(http.StatusForbidden, "AccessForbidden", "CORSResponse: This CORS request is not allowed by the bucket's CORS rules.")

// storeRules is what a store said of a bucket's rules, while notice was the bucket's last.
type storeRules struct {
	rules        cors.Rules
	size         int
	read, notice time.Time
}

func newCORSCache() cache.Cache[*storeRules] {
	const overhead = 512
	return cache.NewWeighted(corsCacheBytes, func(_ string, known *storeRules) int { return overhead + known.size })
}

// preflight needs no decision: it returns only what the bucket's CORS rules tell any browser.
func (x *exchange) preflight() error {
	if err := x.admit(); err != nil {
		return err
	}
	rules, err := x.corsRules(x.req.Bucket)
	if err != nil {
		return err
	}
	if !rules.Apply(x.client.w.Header(), x.r.Method, x.r.Header) {
		return errNoCORS
	}
	x.client.writeHeader(http.StatusOK)
	return nil
}

// allowOrigin lets a page read whatever answer follows, if the bucket's rules allow its origin.
// While they cannot be had, the request goes on, and only the page is kept from its answer.
func (x *exchange) allowOrigin(bucket string) {
	if bucket == "" {
		return
	}
	if rules, err := x.corsRules(bucket); err == nil {
		rules.Apply(x.client.w.Header(), x.r.Method, x.r.Header)
	}
}

func (x *exchange) corsRules(bucket string) (_ cors.Rules, err error) {
	if x.route, err = x.Backends.Find(bucket); err != nil {
		return nil, err
	}
	view, err := x.Directory.View()
	if err != nil {
		return nil, err
	}
	if kept := directory.BucketCORS.Get(view, bucket); kept != nil {
		return kept.Rules, nil
	}
	fresh := &storeRules{read: time.Now(), notice: x.Directory.LastNotice(bucket)}
	if known, found := x.corsCache.Get(bucket); found && known.notice.Equal(fresh.notice) && time.Since(known.read) < corsMemory {
		return known.rules, nil
	}
	document, err := x.readStoreRules(bucket)
	if err != nil {
		return nil, err
	}
	fresh.rules, _ = cors.Parse(document) // what does not parse allows nothing
	fresh.size = len(document)
	x.corsCache.Set(strings.Clone(bucket), fresh)
	return fresh.rules, nil
}

// readStoreRules returns no document if the store has none, or will not show it.
func (x *exchange) readStoreRules(bucket string) ([]byte, error) {
	defer x.leaveStore() // the caller is not known yet, and may take long to say
	ctx, cancel := context.WithTimeout(x.r.Context(), corsTimeout)
	defer cancel()
	resp, err := x.do(ctx, &backend.Request{
		Operation: "GetBucketCors", Method: http.MethodGet, Bucket: bucket, Query: url.Values{"cors": {""}}, Header: http.Header{},
	})
	if err == nil {
		defer resp.Body.Close()
	}
	if lacksOperation(resp, err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	document, err := io.ReadAll(io.LimitReader(resp.Body, cors.MaxDocument+1))
	switch {
	case err != nil:
		return nil, x.storeFailure("reading CORS rules", err)
	case resp.Status >= http.StatusInternalServerError:
		return nil, x.storeFailure("reading CORS rules", statusError(resp.Status))
	case resp.Status == http.StatusNotFound && strings.Contains(string(document), "<Code>"+errNoSuchBucket.Code+"<"):
		return nil, errNoSuchBucket
	}
	return document, nil
}

func lacksOperation(resp *backend.Response, err error) bool {
	if err != nil {
		return apierr.HasCode(err, "NotImplemented")
	}
	return resp.Status == http.StatusNotImplemented || resp.Status == http.StatusMethodNotAllowed
}
