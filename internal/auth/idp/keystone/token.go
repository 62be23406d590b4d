package keystone

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
)

const (
	// validateEvery spaces out the doubts that callers' 401s cast on our token.
	validateEvery = 5 * time.Second
	// loginPause spaces out failed logins, which Keystone may count towards locking our user.
	loginPause = 2 * time.Second
)

// serviceToken is our own token, or the reason that there is none until renewAt.
type serviceToken struct {
	value     secret.String
	err       error
	renewAt   time.Time
	validated time.Time
}

// token returns our token, and logs in if it is near its end.
func (a *api) token(ctx context.Context) (secret.String, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.now().Before(a.service.renewAt) {
		a.renew(ctx)
	}
	return a.service.value, a.service.err
}

// suspectToken follows a 401, which Keystone words alike for a caller's signature and for our token.
// It returns the token to use: the same one, if the 401 was the caller's. Unless told to insist, it
// trusts a recent validation.
func (a *api) suspectToken(ctx context.Context, used secret.String, insist bool) (secret.String, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !used.Equal(a.service.value) || !insist && a.now().Sub(a.service.validated) < validateEvery {
		return a.service.value, a.service.err
	}
	header := authorized(used)
	header.Set("X-Subject-Token", used.Reveal())
	answer, err := a.call(ctx, http.MethodHead, "/auth/tokens?nocatalog", header, nil)
	switch {
	case err != nil:
		a.fail(err)
	case answer.Status == http.StatusUnauthorized || answer.Status == http.StatusNotFound:
		a.renew(ctx)
	case answer.Status == http.StatusOK || answer.Status == http.StatusForbidden: // a 403 too needs a good token
		a.service.validated = a.now()
	default:
		a.fail(fmt.Errorf("validating our token: Keystone answered HTTP %d", answer.Status))
	}
	return a.service.value, a.service.err
}

func (a *api) check(ctx context.Context) error {
	ctx = context.WithoutCancel(ctx) // a probe that gives up must not pass for an outage
	token, err := a.token(ctx)
	if err == nil {
		_, err = a.suspectToken(ctx, token, true)
	}
	return err
}

func (a *api) fail(err error) { a.service = serviceToken{err: err, renewAt: a.now().Add(loginPause)} }

func (a *api) renew(ctx context.Context) {
	value, lifetime, err := a.login(ctx)
	if err != nil {
		a.fail(err)
		return
	}
	// Going by its lifetime, not its expiry, needs no agreement between our clock and Keystone's.
	a.service = serviceToken{value: value, renewAt: a.now().Add(lifetime * 3 / 4)}
}

type loginRequest struct {
	Auth struct {
		Identity struct {
			Methods  []string `json:"methods"`
			Password struct {
				User struct {
					entity
					Password string `json:"password"`
				} `json:"user"`
			} `json:"password"`
		} `json:"identity"`
		Scope struct {
			Project entity `json:"project"`
		} `json:"scope"`
	} `json:"auth"`
}

func (a *api) login(ctx context.Context) (token secret.String, lifetime time.Duration, err error) {
	var request loginRequest
	domain, user := &entity{Name: a.settings.Domain}, &request.Auth.Identity.Password.User
	user.entity, user.Password = entity{Name: a.settings.Username, Domain: domain}, a.settings.Password.Reveal()
	request.Auth.Identity.Methods = []string{"password"}
	request.Auth.Scope.Project = entity{Name: a.settings.Project, Domain: domain}
	body, err := json.Marshal(request)
	if err != nil {
		return token, 0, err
	}
	answer, err := a.call(ctx, http.MethodPost, "/auth/tokens?nocatalog", http.Header{}, body)
	if err != nil {
		return token, 0, err
	}
	if answer.Status == http.StatusUnauthorized {
		return token, 0, errors.New("our service user was refused; check keystone.username, password, project and domain")
	}
	var reply struct {
		Token struct {
			Issued  time.Time `json:"issued_at"`
			Expires time.Time `json:"expires_at"`
		} `json:"token"`
	}
	if err := decode("logging in at keystone.url", answer, &reply); err != nil {
		return token, 0, err
	}
	token, lifetime = secret.New(answer.Header.Get("X-Subject-Token")), reply.Token.Expires.Sub(reply.Token.Issued)
	if token.IsZero() || lifetime <= 0 {
		return token, 0, errors.New("logging in gave no token; check keystone.url")
	}
	return token, lifetime, nil
}
