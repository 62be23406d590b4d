package iamrules

import (
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// MaxDocumentSize bounds one policy, and all inline policies of one holder together, in bytes.
const MaxDocumentSize = 128 << 10

// ParseDocument checks a policy of kind Identity or Trust. The cause of a MalformedPolicyDocument
// is a *policy.Error, which has the place.
func ParseDocument(text string, kind policy.Kind) (*directory.Document, error) {
	return ParseDocumentAt(nil, text, kind)
}

// ParseDocumentAt also refuses a Deny that misspells the path or case of a user or role that home has.
func ParseDocumentAt(home *policy.Home, text string, kind policy.Kind) (*directory.Document, error) {
	if len(text) > MaxDocumentSize {
		return nil, limitExceeded("The policy has %d bytes, over the limit of %d; shorten or split it.", len(text), MaxDocumentSize)
	}
	// The AWS CLI passes on a file's byte-order mark.
	parsed, err := policy.Parse([]byte(strings.TrimPrefix(text, "\uFEFF")), policy.Options{Kind: kind, Saving: kind == policy.Trust, Home: home})
	if err != nil {
		return nil, apierr.New(http.StatusBadRequest, "MalformedPolicyDocument", "%s", err).Because(err)
	}
	return directory.NewDocument(parsed), nil
}
