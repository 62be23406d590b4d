package usage

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRecorder(t testing.TB) *Recorder {
	db, err := database.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "db"))
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	r, err := NewRecorder(t.Context(), db, slog.New(slog.DiscardHandler), time.Now)
	check(t, err)
	return r
}

func read(user, name string, at time.Time) audit.Event {
	return audit.Event{
		Time: at, Service: "s3", Action: "s3:GetObject", Resource: s3ARN + name, Outcome: audit.Allowed, Source: "192.0.2.1",
		Origin: audit.Origin{User: user}, Grounds: audit.Grounds{UserID: user, KeyID: "key-of-" + user},
	}
}

func (r *Recorder) see(events ...audit.Event) { r.Consume(audit.Batch{Events: events}) }

func (r *Recorder) stored(t *testing.T, user string) (record *Record, size int) {
	t.Helper()
	check(t, r.Flush(t.Context()))
	check(t, r.db.EachUse(t.Context(), database.UseFilter{Owner: user}, func(body string) (err error) {
		size = len(body)
		record, err = decode(body)
		return err
	}))
	return record, size
}

func TestRandomNamesCostOnlyTheirOwnFolder(t *testing.T) {
	r, random, now := newRecorder(t), rand.New(rand.NewPCG(19, 2)), time.Now()
	for name, shape := range map[string]func() string{
		"objects": func() string { return fmt.Sprintf("data/flood/%x", random.Uint64()) },
		"folders": func() string { return fmt.Sprintf("data/flood/%x/%x/x", random.Uint64(), random.Uint64()) },
		"a tree": func() string {
			return "data/flood/" + strings.Join(strings.Split(fmt.Sprintf("%040b", random.Int64N(1<<40)), ""), "/")
		},
		"long":    func() string { return fmt.Sprintf("data/flood/%x%s", random.Uint64(), strings.Repeat("/y", 480)) },
		"buckets": func() string { return fmt.Sprintf("%x/x", random.Uint64()) },
	} {
		const count = 6000
		r.see(read(name, "data/team/a/report", now), read(name, "data/team/b/report", now), read("calm", "data/flood/"+name, now))
		for i := range count {
			if r.see(read(name, shape(), now)); r.bytes > 2*maxRecordBytes {
				t.Fatalf("%s: %d bytes are in memory", name, r.bytes)
			}
			if i%2500 == 0 {
				check(t, r.Flush(t.Context()))
			}
		}
		record, size := r.stored(t, name)
		total, coarse, kept := int64(0), 0, 0
		for _, u := range record.Uses {
			if total += u.Count(time.Time{}); u.Coarse && strings.HasPrefix(u.Sample, u.Name) {
				coarse++
			} else if strings.HasSuffix(u.Name, "/report") {
				kept++
			}
		}
		if size > maxRecordBytes || total != count+2 || coarse == 0 || kept != 2 && name != "buckets" {
			t.Errorf("%s: %d bytes, %d requests, %d coarse uses, %d of 2 other names kept", name, size, total, coarse, kept)
		}
	}
	if calm, _ := r.stored(t, "calm"); len(calm.Uses) != 5 || calm.Uses[0].Coarse {
		t.Errorf("another caller's record has %d uses: %+v", len(calm.Uses), calm.Uses[0])
	}
}

func TestCountsGoByDayAndALongRequestIsOne(t *testing.T) {
	r, now := newRecorder(t), time.Now()
	for days := range 50 {
		early := read("u", "data/k", now.Add(-time.Duration(days)*units.Day))
		late := early
		early.Running, late.Source = true, fmt.Sprint("192.0.2.", days)
		r.see(early, late)
	}
	record, _ := r.stored(t, "u")
	u := record.Uses[0]
	if week := u.Count(now.Add(-7*units.Day + time.Second)); week != 7 || u.Count(time.Time{}) != 50 || len(u.Days) != maxDays {
		t.Errorf("%d in a week, %d in all, over %d days", week, u.Count(time.Time{}), len(u.Days))
	}
	if len(u.Sources) != maxSources || !u.OtherSources {
		t.Errorf("sources: %v, others %t", u.Sources, u.OtherSources)
	}
}

func TestCountsOutlastAFailedWriteAndLossesAreOnRecord(t *testing.T) {
	r, now := newRecorder(t), time.Now()
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	r.Consume(audit.Batch{Events: []audit.Event{read("u", "data/k", now)}, Lost: 1})
	if r.Flush(ended) == nil {
		t.Fatal("the write did not fail")
	}
	r.see(read("u", "data/k", now))
	record, _ := r.stored(t, "u")
	gaps, err := r.db.UseGaps(t.Context())
	if check(t, err); record.Uses[0].Count(time.Time{}) != 2 || gaps[database.GapOfLostEvents].IsZero() {
		t.Errorf("count %d, gaps %v", record.Uses[0].Count(time.Time{}), gaps)
	}
}

func TestMemoryIsBoundedWhileNothingIsWritten(t *testing.T) {
	r := newRecorder(t)
	for i := range 40_000 {
		r.see(read(fmt.Sprint(i), "data/k", time.Now()))
	}
	if r.bytes > maxPending+maxRecordBytes || r.lostAt.IsZero() {
		t.Errorf("%d bytes wait, and the loss is noted at %v", r.bytes, r.lostAt)
	}
}

func BenchmarkCount(b *testing.B) {
	for name, names := range map[string]int{"one name": 1, "a new name each time": 1 << 16} {
		b.Run(name, func(b *testing.B) {
			r, events := newRecorder(b), make([]audit.Event, names)
			for i := range events {
				events[i] = read("u", fmt.Sprintf("data/lake/table/%x.parquet", i), time.Now())
			}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				r.count(&events[i%names])
			}
		})
	}
}
