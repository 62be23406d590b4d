package s3op

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestAVersionIDHidesNoPath(t *testing.T) {
	for _, path := range []string{"a/b", `a\b`, "..", "../x", "id.../../b/k", "\x01/../../b/k", "..%2Fx"} {
		once := base64.RawURLEncoding.EncodeToString([]byte(path))
		ids := []string{path, once, base64.StdEncoding.EncodeToString([]byte(path)), hex.EncodeToString([]byte(path))}
		if strings.Contains(path, "../") {
			ids = append(ids, hex.EncodeToString([]byte(once)))
		}
		for _, id := range ids {
			if checkVersionID(id) == nil {
				t.Errorf("%q passes, and stands for %q", id, path)
			}
		}
	}
}

func TestRealVersionIDsPass(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	text := func(alphabet string, length int) string {
		id := make([]byte, length)
		for i := range id {
			id[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(id)
	}
	const digits, hexDigits = "0123456789", "0123456789abcdef"
	for range 10_000 {
		uuid := fmt.Sprintf("%s-%s-%s-%s-%s", text(hexDigits, 8), text(hexDigits, 4), text(hexDigits, 4), text(hexDigits, 4), text(hexDigits, 12))
		for _, id := range []string{
			"null", uuid, base64.StdEncoding.EncodeToString([]byte(uuid)), text(hexDigits, 32), text(digits, 10) + "." + text(digits, 5), text(digits, 13),
			text(digits+"ABCDEFGHJKMNPQRSTVWXYZ", 26), text(digits+"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-.", 31),
		} {
			if checkVersionID(id) != nil {
				t.Errorf("%q is refused", id)
			}
		}
	}
}
