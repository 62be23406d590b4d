package keys

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	handleLifetime = time.Minute
	handleTicket   = "key-handle"
)

var errBadHandle = apierr.New(http.StatusForbidden, "InvalidHandle",
	"The handle is unknown, used, over a minute old or another caller's, or its key has changed since; rotate the key to get a new one.")

// Handle can be traded for a key's secret: once, on any node, by the credential that it was given to.
type Handle struct {
	Value   secret.String
	Expires time.Time
}

// claim is the body of a handle's ticket.
type claim struct {
	KeyID string `json:"key_id"`
	// SessionsFrom changes when the key is rotated or disabled, which ends the handle.
	SessionsFrom int64  `json:"sessions_from"`
	Action       string `json:"action"`
}

// ticketID hashes the caller with the handle, so that another caller neither finds the ticket nor uses it up.
func (o *Operator) ticketID(handle secret.String) string {
	digest := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", o.caller.UserID, o.caller.AccessKeyID, handle.Reveal()))
	return hex.EncodeToString(digest[:])
}

func (o *Operator) newHandle(ctx context.Context, action string, key *directory.Key) (Handle, error) {
	dir := o.service.Directory
	body, err := json.Marshal(claim{KeyID: key.ID, SessionsFrom: key.SessionsFrom, Action: action})
	if err != nil {
		return Handle{}, err
	}
	handle := Handle{Value: secret.Random(), Expires: dir.Now().UTC().Add(handleLifetime)}
	if _, err := dir.DB.Claim(ctx, database.Ticket{Kind: handleTicket, ID: o.ticketID(handle.Value), Body: string(body), Expires: handle.Expires}); err != nil {
		return Handle{}, apierr.New(http.StatusServiceUnavailable, "ServiceUnavailable",
			"Key %s has a new secret, but the database failed before its handle was stored; rotate the key.", key.ID).Because(err)
	}
	return handle, nil
}

// Retrieve trades a handle for its key's secret. The caller must still have the right that gave the handle.
func (o *Operator) Retrieve(ctx context.Context, handle secret.String) (Info, secret.String, error) {
	dir, view := o.service.Directory, o.caller.View
	body, found, err := dir.DB.Take(ctx, handleTicket, o.ticketID(handle), dir.Now())
	if err != nil {
		return Info{}, secret.String{}, apierr.Unavailable("The database", err)
	}
	var claimed claim
	if !found || json.Unmarshal([]byte(body), &claimed) != nil {
		return Info{}, secret.String{}, errBadHandle
	}
	// A caller who makes both calls at once was authenticated before the key had this secret.
	if view.Version() < claimed.SessionsFrom {
		if view, err = dir.View(); err != nil {
			return Info{}, secret.String{}, err
		}
	}
	key := directory.Keys.Get(view, claimed.KeyID)
	if key == nil || key.SessionsFrom != claimed.SessionsFrom {
		return Info{}, secret.String{}, errBadHandle
	}
	if err := o.decide(ctx, claimed.Action, view.OwnerARN(key), key.ID); err != nil {
		return Info{}, secret.String{}, err
	}
	plain, err := view.KeySecret(key, key.Secret)
	return describe(view, key, o.call.Time), plain, err
}
