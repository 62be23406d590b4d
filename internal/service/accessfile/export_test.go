package accessfile

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

// Pieces of text that mean something to YAML, for each place that allows them.
var (
	nameParts = []string{"null", "true", "no", "0", "1e3", "0x1", "-", "=", ",", "@", ".", "2012-10-17", "a"}
	tagParts  = append([]string{" ", ":", "/", "\u00a0", "\u2028", "é"}, "null", "007", "-", "=", "@")
	textParts = append([]string{"\n", "\r", "\t", "#", "'", `"`, `\`, "*", "&", "!", "|", "{", "<<", "~", "%", "\ufeff", "\U0001F511"}, tagParts...)
)

func TestExportThenApplyChangesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	text := func(parts []string) (text string) {
		for range 1 + random.IntN(3) {
			text += parts[random.IntN(len(parts))]
		}
		return text
	}
	dir := directorytest.Open(t, t.TempDir(), time.Now)
	directorytest.Update(t, dir, func(tx *directory.Tx) {
		for range 500 {
			condition := `"Condition":{"StringEquals":{"aws:UserAgent":` + quoted(text(textParts)) + `},"Bool":{"aws:SecureTransport":true},"NumericLessThan":{"s3:max-keys":1e3}}`
			role := &directory.Role{
				Entity: tx.NewEntity(directory.RoleIDPrefix, text(nameParts), "/"), Description: text(textParts), MaxSessionSeconds: 3600 + random.IntN(9000),
				Trust: directorytest.Document(t, policy.Trust, `{"Statement":{"Effect":"Allow","Action":"sts:*","Principal":{"AWS":"000000000000"}}}`),
			}
			role.Tags = []directory.Tag{{Key: text(tagParts), Value: text(tagParts)}}
			role.Inline = map[string]*directory.Document{
				text(nameParts): directorytest.Document(t, policy.Identity, `{"Id":"1","Statement":[{"Effect":"Allow","Action":"*","Resource":"*",`+condition+`}]}`),
			}
			directory.Roles.Delete(tx, role.Name)
			if err := iamrules.SaveRole(tx, role); err != nil {
				t.Fatal(err)
			}
		}
	})

	var exported bytes.Buffer
	exportErr := export(&exported, directorytest.View(t, dir))
	saved, saveErr := textfile.Normalize(exported.Bytes())
	f, parseErr := parse("exported", saved)
	if err := errors.Join(exportErr, saveErr, parseErr); err != nil {
		t.Fatal(err)
	}
	directorytest.Update(t, dir, func(tx *directory.Tx) {
		if changes, err := f.apply(new(iamops.Service), tx, true); err != nil || len(changes) > 0 || len(f.roles) < 100 {
			t.Errorf("%d roles gave error %v and changes %+q", len(f.roles), err, changes)
		}
	})
}
