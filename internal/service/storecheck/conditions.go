package storecheck

import (
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
)

const racers = 6

func versionedConditions(t *trial) {
	if t.versioned == "" {
		t.lacks("keeps no versions")
		return
	}
	t.conditions(t.versioned)
}

func (t *trial) conditions(bucket string) {
	const key = "conditional"
	write := func(method string, header fields) func() answer {
		return func() answer { return t.do(request{method: method, bucket: bucket, key: key, header: header}) }
	}
	absent, stale := fields{"If-None-Match": "*"}, fields{"If-Match": `"` + invented + invented + `"`}
	t.put(bucket, "source")
	var ignored, refused []string
	for _, unmet := range []struct {
		name string
		send func() answer
	}{
		{"If-None-Match on a write", write(http.MethodPut, absent)},
		{"If-None-Match on a copy", write(http.MethodPut, fields{"If-None-Match": "*", "X-Amz-Copy-Source": objectPath(bucket, "source")})},
		{"If-None-Match on a completion", func() answer { return t.uploadInParts(bucket, key, nil, absent) }},
		{"If-Match on a write", write(http.MethodPut, stale)},
		{"If-Match on a delete", write(http.MethodDelete, stale)},
	} {
		t.put(bucket, key)
		if got := unmet.send(); got.ok() {
			ignored = append(ignored, unmet.name)
		} else if got.status != http.StatusPreconditionFailed && got.document().Code != "PreconditionFailed" {
			refused = append(refused, unmet.name)
		}
	}
	for _, form := range []struct{ name, quote string }{{"quoted", `"`}, {"bare", ""}} {
		etag := strings.Trim(t.put(bucket, key).header.Get("Etag"), `"`)
		if !write(http.MethodPut, fields{"If-Match": form.quote + etag + form.quote})().ok() {
			refused = append(refused, "a "+form.name+" ETag that matches")
		}
	}
	if ignored != nil {
		t.found("ignores %s", strings.Join(ignored, ", "))
	}
	if refused != nil {
		t.found("refuses %s", strings.Join(refused, ", "))
	}
	if winners := t.race(bucket, absent); winners > 1 {
		t.found("lets %d of %d racing writers win", winners, racers)
	}
}

func (t *trial) race(bucket string, condition fields) int32 {
	var winners atomic.Int32
	var writers sync.WaitGroup
	for range racers {
		writers.Go(func() {
			if t.do(request{method: http.MethodPut, bucket: bucket, key: "race", header: condition, body: original}).ok() {
				winners.Add(1)
			}
		})
	}
	writers.Wait()
	return winners.Load()
}
