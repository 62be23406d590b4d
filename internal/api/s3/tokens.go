package s3

import (
	"fmt"
	"strings"

	"github.com/keylease/keylease/internal/state/session"
)

const tokenParameter = "continuation-token"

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
	token, ok := session.OpenValue(sealed[at+1:], x.tokenBinding(sealed[:max(at, 0)]), x.principal.View.SealingKey)
	if !ok {
		return invalidArgument("The continuation token was not given out for this bucket, prefix and delimiter, or has expired. Start the listing again.")
	}
	x.upstream.Query.Set(tokenParameter, token)
	return nil
}

func (x *exchange) tokenBinding(last string) string {
	return fmt.Sprintf("%q", []string{x.req.Op.Name, x.req.Bucket, x.req.Query.Get("prefix"), x.req.Query.Get("delimiter"), last})
}
