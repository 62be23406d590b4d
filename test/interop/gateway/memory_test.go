//go:build interop

package gateway_test

import (
	"flag"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/minio/minio-go/v7"

	"github.com/keylease/keylease/test/harness"
)

var objectMiB = flag.Int64("object-mib", 256, "size of the object in TestMemoryStaysFlat")

// A second keylease is the remote store here, since the Ceph rig keeps objects in RAM.
func TestMemoryStaysFlat(t *testing.T) {
	t.Parallel()
	store := harness.Start(t, "")
	gateway := harness.Start(t, "backends:\n"+harness.Backend("store", store.S3URL, store.Admin, "*"))
	bucket := gateway.Bucket(t)
	client := gateway.Minio(t, gateway.Session(t, harness.PrefixPolicy(bucket, "")))
	storeBefore, gatewayBefore := store.PeakMiB(t), gateway.PeakMiB(t)

	sent, received, size := crc32.NewIEEE(), crc32.NewIEEE(), *objectMiB<<20
	body := io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), size), sent)
	_, err := client.PutObject(t.Context(), bucket, "large", body, size, minio.PutObjectOptions{DisableMultipart: true})
	harness.Check(t, err)
	object, err := client.GetObject(t.Context(), bucket, "large", minio.GetObjectOptions{})
	harness.Check(t, err)
	defer object.Close()
	if n, err := io.Copy(received, object); err != nil || n != size || received.Sum32() != sent.Sum32() {
		t.Fatalf("read back %d of %d bytes with CRC %x, want %x; error %v", n, size, received.Sum32(), sent.Sum32(), err)
	}

	wantFlat(t, "built-in store", storeBefore, store.PeakMiB(t))
	wantFlat(t, "gateway", gatewayBefore, gateway.PeakMiB(t))
}

func wantFlat(t *testing.T, name string, before, after int) {
	t.Helper()
	t.Logf("%s: peak resident memory %d MiB before, %d MiB after", name, before, after)
	if after-before > 32 {
		t.Errorf("the %s grew by more than 32 MiB", name)
	}
}
