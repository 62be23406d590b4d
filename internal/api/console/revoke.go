package console

import (
	"strings"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/broker"
)

// revocationView is a revocation that waits to be confirmed, or has been made.
type revocationView struct {
	Kind, Who   string
	DisableKeys bool
	// Own says that it ends the caller's console session too.
	Own  bool
	Done *broker.Revoked
}

func revokePage(q *request) error { return q.show("revoke", "/revoke", "Revoke sessions", nil) }

func (q *request) readRevocation() (*broker.RevokeAsk, revocationView, error) {
	view := revocationView{Kind: q.field("kind"), Who: q.field("who"), DisableKeys: q.field("keys") != ""}
	ask := &broker.RevokeAsk{DisableKeys: view.DisableKeys}
	target := map[string]*string{"user": &ask.User, "role": &ask.Role, "subject": &ask.Subject, "session": &ask.AccessKeyID}[view.Kind]
	switch {
	case target == nil || view.Who == "":
		return nil, view, apierr.Validation("Choose whose sessions to end, and give the name.")
	case view.DisableKeys && target != &ask.User && target != &ask.Subject:
		return nil, view, apierr.Validation("Only a user or an outside identity has keys to disable; clear that box.")
	}
	*target = view.Who
	view.Own = ask.User != "" && q.caller.User != nil && strings.EqualFold(ask.User, q.caller.User.Name) ||
		ask.Subject == q.caller.Owner() || ask.AccessKeyID == q.caller.AccessKeyID
	return ask, view, nil
}

func reviewRevocation(q *request) error {
	_, view, err := q.readRevocation()
	if err != nil {
		return err
	}
	return q.show("revoke_confirm", "/revoke", "Confirm the revocation", view)
}

func revoke(q *request) error {
	ask, view, err := q.readRevocation()
	if err != nil {
		return err
	}
	if q.field("confirmed") == "" {
		return reviewRevocation(q)
	}
	if view.Done, err = q.Broker.Revoke(q.ctx(), q.call, q.caller, ask); err != nil {
		return err
	}
	return q.show("revoke_confirm", "/revoke", "Sessions revoked", view)
}
