package checksum

import (
	"encoding/hex"
	"net/http"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/base/apierr"
)

func TestCheckValues(t *testing.T) {
	for name, prefix := range map[string]string{
		"crc32": "cbf43926", "crc32c": "e3069283", "crc64nvme": "ae8b14860a799888",
		"sha1": "f7c3bc1d808e0473", "sha256": "15e2b0d3c33891eb", "sha512": "d9e6762dd1c8eaf6", "md5": "25f9e794323b4538",
	} {
		a, err := ByHeader("x-amz-checksum-" + name)
		if err != nil {
			t.Fatal(err)
		}
		h := a.New()
		h.Write([]byte("123456789"))
		if got := hex.EncodeToString(h.Sum(nil)); !strings.HasPrefix(got, prefix) {
			t.Errorf("%s = %s", name, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	_, unknown := ByName("XXHASH3")
	_, notChecksum := ByHeader("x-amz-acl")
	_, short := SHA1.Decode("AAAAAA==")
	_, _, several := InHeader(http.Header{CRC32.Header: {"a"}, SHA1.Header: {"b"}})
	for i, err := range []error{unknown, notChecksum, short, several} {
		if !apierr.HasCode(err, "InvalidRequest") {
			t.Errorf("case %d: %v", i, err)
		}
	}
}
