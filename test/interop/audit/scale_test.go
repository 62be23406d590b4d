//go:build interop

package audit_test

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/test/harness"
)

const (
	events    = 10_000_000
	perFile   = 25_000
	perRound  = 40 * perFile
	eventText = `{"time":"%s","request_id":"%016X","service":"s3","operation":"GetObject","source":"10.0.%d.%d",` +
		`"user_agent":"aws-sdk-java/2.31.6 md/io#sync md/http#Apache ua/2.1 os/Linux#6.8.0 lang/java#17.0.14",` +
		`"principal":"arn:aws:sts::000000000000:assumed-role/etl/job-%d","access_key_id":"ASIA%016[5]d",` +
		`"origin":{"user":"user-%[5]d","access_key_id":"AKIA%016[5]d"},"action":"s3:GetObject","resource":"arn:aws:s3:::lake/%s",` +
		`"outcome":"allowed","layer":"identity-based policy","policy":"arn:aws:iam::000000000000:policy/read-lake",` +
		`"statement":{"number":1,"line":4,"end_line":8},"status":200,"bytes_out":%d,"duration_us":%d}` + "\n"
)

// fillBacklog leaves a stopped server a round of events to ship: one a second, over all rounds up to now.
func fillBacklog(b *testing.B, server *harness.Server, round int, end time.Time) {
	random := rand.New(rand.NewPCG(1, uint64(round)))
	for first := round * perRound; first < (round+1)*perRound; first += perFile {
		file, err := os.Create(filepath.Join(server.DataDir, "audit-backlog", fmt.Sprintf("%012d.log", first/perFile+1)))
		harness.Check(b, err)
		out := bufio.NewWriter(file)
		for i := first; i < first+perFile; i++ {
			key := fmt.Sprintf("table-%d/part-%016x.parquet", random.IntN(50), random.Uint64())
			if i%(events/10) == 7 {
				key = "rare"
			} else if i%(perFile/2) == 11 {
				key = "in-every-file"
			}
			at := end.Add(time.Duration(i-events)*time.Second + time.Duration(random.IntN(1e9)))
			fmt.Fprintf(out, eventText, at.Format(time.RFC3339Nano), random.Uint64(), random.IntN(8), random.IntN(256), random.IntN(200), key,
				random.IntN(1<<26), random.IntN(1e5))
		}
		harness.Check(b, out.Flush())
		harness.Check(b, file.Close())
	}
}

func processorSeconds(b *testing.B, server *harness.Server) (seconds float64) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", server.PID()))
	harness.Check(b, err)
	for _, field := range strings.Fields(string(stat))[13:15] {
		ticks, err := strconv.ParseFloat(field, 64)
		harness.Check(b, err)
		seconds += ticks / 100
	}
	return seconds
}

// BenchmarkSearchTenMillion needs 1.5 GB of disk. Run it with -benchtime 1x.
func BenchmarkSearchTenMillion(b *testing.B) {
	server, end := harness.Start(b, archiveIn("audit")), time.Now().UTC()
	for round := range events / perRound {
		server.Stop(b)
		fillBacklog(b, server, round, end)
		server.Start(b)
		for len(search(b, server, "--since", "0s").Gaps) > 0 { // until it has shipped all
			time.Sleep(100 * time.Millisecond)
		}
	}
	measure := func(name string, want int, args ...string) {
		server.Restart(b)
		b.Run(name, func(b *testing.B) {
			before := processorSeconds(b, server)
			for b.Loop() {
				if found := search(b, server, args...); len(found.Events) != want || found.Gaps != nil {
					b.Fatalf("found %d events, with the gaps %q", len(found.Events), found.Gaps)
				}
			}
			b.ReportMetric((processorSeconds(b, server)-before)/float64(b.N), "server-cpu-s/op")
			b.ReportMetric(float64(server.PeakMiB(b)), "server-MiB")
		})
	}
	measure("rare object", 10, "--bucket", "lake", "--key", "rare")
	measure("object in every file", 2*events/perFile, "--bucket", "lake", "--key", "in-every-file")
	measure("unused key", 0, "--who", "AKIAAAAAAAAAAAAAAAAA")
	measure("every event read", 0, "--who", "nobody")
}
