package keys

import (
	"context"
	"net/http"
	"regexp"
	"strings"
	"unicode"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
)

// MinSecretLength is the least that is not a short secret.
const MinSecretLength = 32

const maxSecretLength = 256

// A comma would end a signature's credential.
var importedIDShape = regexp.MustCompile(`^[^\pC\pZ,](?:[^\pC\pZ,]| ){1,126}[^\pC\pZ,]$`)

// CheckImported refuses an id or secret that no signature could carry.
func CheckImported(id string, plain secret.String) error {
	switch {
	case !importedIDShape.MatchString(id):
		return apierr.Validation("An imported id must be 3 to 128 printable characters, with no comma, and no space at either end.")
	case plain.Reveal() == "" || len(plain.Reveal()) > maxSecretLength:
		return apierr.Validation("An imported secret must have 1 to %d bytes.", maxSecretLength)
	}
	return nil
}

// CheckDescription refuses what a key's description cannot be.
func CheckDescription(text string) error { return checkText("A description", text) }

// Import makes a key with an id and secret that clients already hold.
func (o *Operator) Import(ctx context.Context, spec *Spec, id string, plain secret.String, allowShort bool) (Info, error) {
	switch err := CheckImported(id, plain); {
	case !o.service.Enabled:
		return Info{}, errOff
	case !o.service.AllowImport:
		return Info{}, apierr.New(http.StatusBadRequest, "ImportDisabled", "Importing keys is off on this server; an operator can turn it on with managed_keys.allow_import.")
	case err != nil:
		return Info{}, err
	case strings.ContainsFunc(plain.Reveal(), unicode.IsControl):
		return Info{}, apierr.Validation("An imported secret must be one line of text; give a file that holds nothing else.")
	case len(plain.Reveal()) < MinSecretLength && !allowShort:
		return Info{}, apierr.Validation("An imported secret must be %d to 256 characters, since a shorter one can be guessed from a signed request. "+
			"To take it until the key is rotated, add --allow-short-secret.", MinSecretLength)
	case strings.Contains(id, "@") && !o.may(ctx, actionImport, everyOwner):
		// It would keep the Kerberos principal of that name from getting a key.
		return Info{}, apierr.AccessDenied("An id with @ may be a Kerberos principal's, so it takes %s on every owner; ask an operator.", actionImport)
	}
	return o.add(ctx, actionImport, spec, &directory.Key{ID: id}, plain)
}
