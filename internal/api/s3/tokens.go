package s3

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/state/session"
)

const tokenParameter = "continuation-token"

var errForeignToken = invalidArgument("The continuation token was not given out for this bucket, prefix and delimiter, or has expired. Start the listing again.")

// sealToken returns, as XML, what the client gets for a store's continuation token: LAST!SEALED.
// The last name shown comes first for the sake of a node of an earlier release, which passes tokens on
// as they are: a store whose tokens are keys then resumes at the right place, not at a random one.
func (x *exchange) sealToken(token, last string) string {
	if token == "" {
		return ""
	}
	last = asXMLShows(last)
	return escaped(last) + "!" + x.principal.View.ActiveSealingKey().SealValue(token, x.tokenBinding(last))
}

// openToken gives the store back its own token, if the client's was made for this listing.
func (x *exchange) openToken() error {
	sealed := x.req.Query.Get(tokenParameter)
	if sealed == "" {
		return nil
	}
	at := strings.LastIndexByte(sealed, '!')
	if at < 0 && x.req.Op.Name == "ListObjectsV2" {
		return x.resumeUnsealed(sealed)
	}
	token, ok := session.OpenValue(sealed[at+1:], x.tokenBinding(sealed[:max(at, 0)]), x.principal.View.SealingKey)
	if !ok {
		return errForeignToken
	}
	x.upstream.Query.Set(tokenParameter, token)
	return nil
}

func (x *exchange) tokenBinding(last string) string {
	return fmt.Sprintf("%q", []string{x.req.Op.Name, x.req.Bucket, x.req.Query.Get("prefix"), x.req.Query.Get("delimiter"), last})
}

// tokenCodings are the ways in which a token can be no more than the last name that was listed.
var tokenCodings = []func(token string) ([]byte, error){
	func(token string) ([]byte, error) { return []byte(token), nil },
	base64.StdEncoding.DecodeString,
	base64.RawURLEncoding.DecodeString,
}

// resumeUnsealed goes on with a listing that a node of an earlier release began, which gave out the store's
// own token. The store never gets that back. If a sample shows that its tokens are names, it gets a marker.
func (x *exchange) resumeUnsealed(token string) error {
	sample, err := x.askListing("ListObjectsV2", x.req.Bucket, url.Values{"list-type": {"2"}, "max-keys": {"1"}})
	if err != nil {
		return err
	}
	for _, decode := range tokenCodings {
		if last, err := decode(textOf(sample, "NextContinuationToken")); err != nil || len(last) == 0 || string(last) != firstKey(sample) {
			continue
		}
		decoded, err := decode(token)
		// Policy has not seen this marker, so it may have only one reading.
		if key := string(decoded); err == nil && s3op.IsPlainMarker(key) && strings.HasPrefix(key, x.req.Query.Get("prefix")) {
			x.upstream.Query.Del(tokenParameter)
			x.startAfter(key)
			return nil
		}
	}
	return errForeignToken
}
