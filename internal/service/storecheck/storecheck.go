// Package storecheck finds out what an S3 store does, by trying it in scratch buckets.
//
// It has a client of its own, so that no guard of the gateway's stands between it and the store. Each
// probe judges by effect, such as what an object holds afterwards. However a store reads a probe, it
// can change only a scratch bucket.
package storecheck

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/keylease/keylease/internal/config"
)

// Status is the outcome of one probe.
type Status string

// The outcomes.
const (
	OK      Status = "ok"      // the store does as S3 does
	Guarded Status = "guarded" // it differs, and keylease makes up for that
	Missing Status = "missing" // it lacks the feature
	Warning Status = "warning" // it differs, and keylease cannot make up for that
	Failed  Status = "failed"  // the probe did not run to its end
)

// Result is what one probe saw.
type Result struct {
	Name     string   `json:"name"`
	Status   Status   `json:"status"`
	Findings []string `json:"findings"`
	Advice   string   `json:"advice,omitempty"`
}

// Report is all that is known of one store.
type Report struct {
	Name     string `json:"name"`
	Endpoint string `json:"endpoint"`
	// OK says that every probe ran, every setting is true of the store, and nothing is left on it.
	OK       bool      `json:"ok"`
	Checks   []Result  `json:"checks"`
	Settings []Setting `json:"settings"`
	// Errors say why the check could not begin, finish or clean up.
	Errors []string `json:"errors"`
}

type probe struct {
	name string
	run  func(*trial)
	// differs is the status of a store about which the probe finds something.
	differs Status
	advice  string // goes with a warning
}

var probes = slices.Concat(accessProbes, opaqueProbes, exactKeyProbes, nameProbes, writeProbes, featureProbes)

// Run tries a remote store in new buckets whose names begin with prefix, and removes them, also if ctx ends.
func Run(ctx context.Context, settings config.Backend, prefix string) Report {
	report := Report{Name: settings.Name, Endpoint: settings.Endpoint, Checks: []Result{}, Settings: []Setting{}, Errors: []string{}}
	store, err := newClient(ctx, settings)
	if err != nil {
		report.Errors = append(report.Errors, err.Error())
		return report
	}
	defer store.http.Close()
	space := &scratch{client: store, bucket: prefix + "-" + strings.ToLower(rand.Text()[:10])}
	if err = space.prepare(ctx); err == nil {
		for _, p := range probes {
			if ctx.Err() == nil {
				report.Checks = append(report.Checks, p.try(ctx, space, settings))
			}
		}
		if err = ctx.Err(); err == nil {
			report.Settings = judgeSettings(settings, report.Checks)
		}
	}
	for _, problem := range append([]error{err}, space.cleanUp(ctx)...) {
		if problem != nil {
			report.Errors = append(report.Errors, problem.Error())
		}
	}
	report.OK = len(report.Errors) == 0 &&
		!slices.ContainsFunc(report.Checks, func(r Result) bool { return r.Status == Failed }) &&
		!slices.ContainsFunc(report.Settings, func(s Setting) bool { return s.Untrue != "" })
	return report
}

func (p probe) try(ctx context.Context, space *scratch, settings config.Backend) Result {
	t := &trial{scratch: space, ctx: ctx}
	p.run(t)
	result := Result{Name: p.name, Status: p.differs, Findings: t.findings}
	switch {
	case t.err != nil:
		result.Status, result.Findings = Failed, []string{t.err.Error()}
	case len(t.findings) == 0:
		result.Status, result.Findings = OK, []string{}
	case t.lacking:
		result.Status = Missing
	case settings.ExactKeys && bearsOnExactKeys(p.name):
		result.Status = Warning // the setting switches the guard off
	case p.differs == Warning:
		result.Advice = p.advice
	}
	return result
}

// trial is one run of a probe. After its first error it sends nothing, and its findings count for
// nothing, so a probe can be written as a list of requests.
type trial struct {
	*scratch
	ctx      context.Context
	findings []string
	lacking  bool

	mutex sync.Mutex // guards err
	err   error
}

func (t *trial) found(format string, args ...any) {
	if finding := fmt.Sprintf(format, args...); !slices.Contains(t.findings, finding) {
		t.findings = append(t.findings, finding)
	}
}

// lacks records that the store does not have the feature at all.
func (t *trial) lacks(format string, args ...any) {
	t.lacking = true
	t.found(format, args...)
}

// fail keeps the first error that is not nil, and returns it.
func (t *trial) fail(err error) error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.err = cmp.Or(t.err, err)
	return t.err
}

// do sends a request that the store may refuse. With no bucket, it goes to the main scratch bucket.
func (t *trial) do(r request) answer {
	if t.fail(nil) != nil {
		return answer{}
	}
	r.bucket = cmp.Or(r.bucket, t.bucket)
	got, err := t.sendAndRemember(t.ctx, r)
	_ = t.fail(err)
	return got
}

// must sends a request that any store has to carry out.
func (t *trial) must(r request) answer {
	got := t.do(r)
	if !got.ok() {
		_ = t.fail(fmt.Errorf("the store answers %s to a plain %s", got, r.method))
	}
	return got
}

// original is what a probe's objects hold until something changes them.
const original = "the original object"

func (t *trial) put(bucket, key string) answer {
	return t.must(request{method: http.MethodPut, bucket: bucket, key: key, body: original})
}

// intact reports whether an object is still as put wrote it.
func (t *trial) intact(bucket, key string) bool {
	return t.do(request{method: http.MethodGet, bucket: bucket, key: key}).body == original
}

// beginUpload returns the id of a new multipart upload.
func (t *trial) beginUpload(bucket, key string, header fields) string {
	return t.must(request{method: http.MethodPost, bucket: bucket, key: key, query: fields{"uploads": ""}, header: header}).document().UploadID
}

// uploadInParts writes an object as one part. It returns the answer to the completion.
func (t *trial) uploadInParts(bucket, key string, atStart, atEnd fields) answer {
	id := t.beginUpload(bucket, key, atStart)
	part := t.must(request{method: http.MethodPut, bucket: bucket, key: key, query: fields{"uploadId": id, "partNumber": "1"}, body: "a part"})
	return t.do(request{method: http.MethodPost, bucket: bucket, key: key, query: fields{"uploadId": id}, header: atEnd,
		body: document("CompleteMultipartUpload", "<Part><PartNumber>1</PartNumber><ETag>"+escape(part.header.Get("Etag"))+"</ETag></Part>")})
}
