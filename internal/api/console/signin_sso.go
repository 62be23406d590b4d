package console

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/console/sso"
	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/session"
)

const (
	attemptCookie   = "sso"
	attemptLifetime = 10 * time.Minute
)

var errNoAttempt = apierr.Validation("This sign-in took over ten minutes, or began in another browser or at another address. Start it again.")

// attempt is the sealed cookie that lasts while the browser is at the provider.
type attempt struct {
	sso.Attempt
	Provider, Next string
	Expires        time.Time
}

func (c *console) ssoClient(provider string) *sso.Client {
	if i := slices.IndexFunc(c.SSO, func(client *sso.Client) bool { return client.Name == provider }); i >= 0 {
		return c.SSO[i]
	}
	return nil
}

func beginSSO(q *request) error {
	client := q.ssoClient(q.query("provider"))
	if client == nil {
		return apierr.Validation("That provider is not set up for the console; choose one of the ways below.")
	}
	// The cookie must be set at the address to which the provider sends the browser back.
	if !strings.HasSuffix(q.URL, "://"+q.http.Host) && q.query("moved") == "" {
		return q.redirect(q.URL + link("/signin/sso", "provider", client.Name, "next", q.destination(), "moved", "1"))
	}
	view, err := q.Broker.Directory.View()
	if err != nil {
		return err
	}
	q.call.Provider = client.Name
	address, begun, err := client.Begin(q.ctx())
	if err != nil {
		return err
	}
	note, err := json.Marshal(attempt{begun, client.Name, q.destination(), q.call.Time.Add(attemptLifetime)})
	if err != nil {
		return err
	}
	q.setCookie(attemptCookie, view.ActiveSealingKey().SealNote(note), attemptLifetime)
	return q.redirect(address)
}

func finishSSO(q *request) error {
	view, err := q.Broker.Directory.View()
	if err != nil {
		return err
	}
	var begun attempt
	note, err := session.OpenNote(q.takeCookie(attemptCookie), view.SealingKey)
	if err != nil || json.Unmarshal(note, &begun) != nil || !q.call.Time.Before(begun.Expires) {
		return errNoAttempt
	}
	client := q.ssoClient(begun.Provider)
	if client == nil {
		return errNoAttempt
	}
	q.call.Provider = client.Name
	token, err := client.Finish(q.ctx(), view, begun.Attempt, q.http.URL.Query())
	if err != nil {
		return err
	}
	ask := q.sessionAsk(token.Identity.DisplayName())
	if err := sts.LabelFromToken(ask, token); err != nil {
		q.Broker.Authenticator.NoteSignIn(q.ctx(), token.Identity, err)
		return err
	}
	opened, err := q.Broker.OpenConsole(q.ctx(), q.call, &broker.Proof{
		Identity: token.Identity, Carried: token.Carried, View: view, Action: "sts:AssumeRoleWithWebIdentity",
		NotAfter: token.SessionEnd, Expires: token.Expires,
	}, ask)
	if err != nil {
		return err
	}
	return q.enter(opened, begun.Next)
}
