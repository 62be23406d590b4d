package console

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"github.com/keylease/keylease/internal/api/console/sso"
	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

var (
	// localAddress is a path of the console with any query. To a browser, "//" and "/\" begin another host.
	localAddress = regexp.MustCompile(`^/([a-z][a-z/]{0,40})?(\?[!-~]{0,1000})?$`)
	keyIDShape   = regexp.MustCompile(`^[!-+\--~]{1,256}$`)

	errWrongKey = apierr.AccessDenied("The access key ID or secret is wrong, or the key is disabled or has expired.")
)

// destination is the page that the browser wanted before it had to sign in.
func (q *request) destination() string {
	if next := q.query("next"); localAddress.MatchString(next) {
		return next
	}
	return ""
}

func (q *request) askToSignIn(notice string) error {
	next := q.http.URL.RequestURI()
	if q.http.Method != http.MethodGet || next == "/" {
		next = ""
	}
	return q.redirect(link("/signin", "next", next, "done", notice))
}

type signInView struct {
	SSO  []*sso.Client
	LDAP bool
	Next string
}

func signInPage(q *request) error {
	return q.show("signin", "", "Sign in", signInView{SSO: q.SSO, LDAP: q.LDAP != nil, Next: q.destination()})
}

func admitted(signIn handler) handler {
	return func(q *request) error {
		if q.Admit != nil {
			if err := q.Admit(q.call); err != nil {
				return err
			}
		}
		return signIn(q)
	}
}

func (q *request) sessionAsk(name string) *broker.Ask {
	return &broker.Ask{SessionName: sts.SessionName(name), Duration: min(q.SessionLifetime, q.Broker.MaxDuration)}
}

func (q *request) enter(opened *broker.Credentials, next string) error {
	// Once its cookie is replaced, signing out could no longer end the browser's last session.
	if last, err := q.Broker.Authenticator.ByCookie(q.sessionCookie()); err == nil {
		if err := q.Broker.CloseConsole(q.ctx(), q.call, last); err != nil {
			return err
		}
	}
	q.setSessionCookie(opened.Token)
	return q.redirect(cmp.Or(next, "/"))
}

func signInWithKey(q *request) error {
	id, plain := q.field("access_key_id"), secret.New(q.field("secret_access_key"))
	switch {
	case !keyIDShape.MatchString(id) || plain.IsZero():
		return apierr.Validation("Give an access key ID and its secret.")
	case session.IsAccessKeyID(id):
		return apierr.Validation("Temporary credentials cannot sign in; use a long-term access key.")
	}
	guess, err := q.guesses.Begin(q.ctx(), id, q.call.Source)
	if err != nil {
		return err
	}
	defer guess.End()
	caller, err := q.verifyKey(id, plain)
	if err != nil {
		if refusal := apierr.From(err); refusal.Status < http.StatusInternalServerError {
			guess.Wrong()
			return errWrongKey.Because(cmp.Or(refusal.Cause, errors.New(refusal.Code)))
		}
		return err
	}
	guess.Right()
	opened, err := q.Broker.OpenConsoleByKey(q.ctx(), q.call, caller, q.sessionAsk(displayName(caller)))
	if errors.Is(err, broker.ErrNeedsCode) {
		return q.askForCode(caller)
	}
	if err != nil {
		return err
	}
	return q.enter(opened, q.destination())
}

// verifyKey signs a request with the secret, so that it is judged exactly as a client's would be.
func (q *request) verifyKey(id string, plain secret.String) (*authn.Principal, error) {
	// Any other id stays out of the audit trail: it may be a secret in the wrong field.
	if view, err := q.Broker.Directory.View(); err == nil && directory.Keys.Get(view, id) != nil {
		q.call.AccessKeyID = id
	}
	const host, payload = "console.invalid", "UNSIGNED-PAYLOAD"
	timestamp := q.call.Time.UTC().Format(sigv4.TimeFormat)
	authorization := sigv4.Signer{AccessKeyID: id, Key: sigv4.NewKey(plain), Region: q.Region}.AppendAuthorization(nil, &sigv4.Outgoing{
		Method: http.MethodGet, Path: []byte("/"), PayloadHash: payload, Timestamp: timestamp,
		Fields: []sigv4.Field{{Name: "host", Value: host}, {Name: "x-amz-content-sha256", Value: payload}, {Name: "x-amz-date", Value: timestamp}},
	})
	signed, err := http.NewRequestWithContext(q.ctx(), http.MethodGet, "http://"+host+"/", nil)
	if err != nil {
		return nil, err
	}
	signed.RequestURI = "/"
	signed.Header = http.Header{"Authorization": {string(authorization)}, "X-Amz-Content-Sha256": {payload}, "X-Amz-Date": {timestamp}}
	sig, err := sigv4.Parse(signed, sigv4.Options{Service: "s3", Now: q.call.Time})
	if err != nil {
		return nil, err
	}
	return q.Broker.Authenticator.Authenticate(q.ctx(), sig)
}

func signInWithLDAP(q *request) error {
	view, err := q.Broker.Directory.View()
	if err != nil {
		return err
	}
	id, err := q.LDAP(q.ctx(), q.call, q.field("username"), secret.New(q.http.PostFormValue("password")))
	if err != nil {
		return err
	}
	proof := &broker.Proof{Identity: id, View: view, Action: "sts:AssumeRoleWithLDAPIdentity"}
	opened, err := q.Broker.OpenConsole(q.ctx(), q.call, proof, q.sessionAsk(id.DisplayName()))
	if err != nil {
		return err
	}
	return q.enter(opened, q.destination())
}

func signOut(q *request) error {
	// The cookie stays if this fails, so that the user can try again rather than leave a live session behind.
	if err := q.Broker.CloseConsole(q.ctx(), q.call, q.caller); err != nil {
		return err
	}
	q.setSessionCookie(secret.String{})
	return q.redirect(link("/signin", "done", "signed-out"))
}

func displayName(caller *authn.Principal) string {
	if caller.User != nil {
		return caller.User.Name
	}
	return strings.TrimSpace(caller.Identity.DisplayName())
}
