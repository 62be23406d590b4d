package console

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

const (
	provedKeyCookie   = "proved-key"
	provedKeyLifetime = 5 * time.Minute
)

var (
	codeShape = regexp.MustCompile(`^[0-9]{6}$`)

	errWrongCode   = apierr.AccessDenied("The code is wrong, or has been used. Wait for the next one, and try that.")
	errNoProvedKey = apierr.Validation("This sign-in took over five minutes, or its key has changed. Start it again.")
)

// provedKey is the sealed cookie that lasts while a user with an MFA device looks up the code.
type provedKey struct {
	KeyID        string
	SessionsFrom int64
	// KeyExpires is sooner than the key's own if a secret from before a rotation was given.
	KeyExpires, Expires time.Time
}

func (q *request) askForCode(signer *authn.Principal) error {
	// The trail shows that the secret was right, which matters most if no code follows.
	proved := &authz.Request{
		Call: q.call, Principal: signer, Action: "sts:GetCallerIdentity", Resource: signer.ARN, Target: "asked for an MFA code", Need: authz.Nothing,
	}
	if err := q.decider.Decide(q.ctx(), proved); err != nil {
		return err
	}
	key := signer.Key
	note, err := json.Marshal(provedKey{key.ID, key.SessionsFrom, key.Expires, q.call.Time.Add(provedKeyLifetime)})
	if err != nil {
		return err
	}
	q.setCookie(provedKeyCookie, signer.View.ActiveSealingKey().SealNote(note), provedKeyLifetime)
	return q.redirect(link("/signin/code", "next", q.destination()))
}

// provedSigner returns the user whose key this browser has just proved, if that key still works.
func (q *request) provedSigner() (*authn.Principal, error) {
	view, err := q.Broker.Directory.View()
	if err != nil {
		return nil, err
	}
	var proved provedKey
	note, err := session.OpenNote(q.cookie(provedKeyCookie), view.SealingKey)
	if err != nil || json.Unmarshal(note, &proved) != nil || !q.call.Time.Before(proved.Expires) {
		return nil, errNoProvedKey
	}
	key := directory.Keys.Get(view, proved.KeyID)
	if key == nil || key.Disabled || key.SessionsFrom != proved.SessionsFrom || key.EndingBy(proved.KeyExpires).Expired(q.call.Time) {
		return nil, errNoProvedKey
	}
	q.call.AccessKeyID = key.ID
	return q.Broker.Authenticator.ForKey(view, key.EndingBy(proved.KeyExpires))
}

type codeView struct {
	Action  string
	Devices []option
}

func codePage(q *request) error {
	signer, err := q.provedSigner()
	if err != nil {
		return err
	}
	view := codeView{Action: link("/signin/code", "next", q.destination())}
	for device := range directory.MFADevicesByUser.Of(signer.View, signer.Owner()) {
		serial := signer.View.MFASerial(device)
		view.Devices = append(view.Devices, option{serial, device.Name, serial == q.field("device")})
	}
	return q.show("signin_code", "", "Enter your code", view)
}

func signInWithCode(q *request) error {
	signer, err := q.provedSigner()
	if err != nil {
		return err
	}
	code := strings.ReplaceAll(q.field("code"), " ", "")
	if !codeShape.MatchString(code) {
		return apierr.Validation("Give the six digits that your authenticator shows.")
	}
	ask := q.sessionAsk(displayName(signer))
	ask.MFASerial, ask.MFACode = q.field("device"), secret.New(code)
	opened, err := q.Broker.OpenConsoleByKey(q.ctx(), q.call, signer, ask)
	if err != nil {
		if q.decider.Refuse(q.call, signer, err); apierr.From(err).Status == http.StatusForbidden && ask.MFASerial != "" && !authz.IsDenial(err) {
			return errWrongCode.Because(err)
		}
		return err
	}
	q.setCookie(provedKeyCookie, secret.String{}, 0)
	return q.enter(opened, q.destination())
}
