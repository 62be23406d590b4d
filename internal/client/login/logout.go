package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/aws/smithy-go"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/client/adminclient"
)

// Why a revocation was not even tried.
var (
	errNoAdminURL           = errors.New("the server does not publish its admin URL")
	errNoRevocationEndpoint = errors.New("the issuer has no revocation endpoint")
)

// Farewell is what a logout could not end. The zero value means that nothing is left.
type Farewell struct {
	// Server is why sessions go on, at most until Until.
	Server error
	Until  time.Time
	// Issuer is why the refresh token is still good.
	Issuer error
}

// Failed reports whether a revocation was tried in vain, as opposed to there being no way to try.
func (f *Farewell) Failed() bool {
	return f.Server != nil && !errors.Is(f.Server, errNoAdminURL) || f.Issuer != nil && !errors.Is(f.Issuer, errNoRevocationEndpoint)
}

// SignOut clears the cache, whatever else fails, and revokes what it held. adminURL is used only if the
// sign-in learned none, since it may be another server's.
func (l *Login) SignOut(ctx context.Context, adminURL string) (*Farewell, error) {
	if _, err := l.readCache(); errors.Is(err, ErrSignedOut) {
		return nil, err
	}
	// A renewal under way would write the cache again. One that is stuck must not keep it there.
	if unlock, err := l.lock(ctx); err == nil {
		defer unlock()
	}
	c, unreadable := l.readCache()
	if err := os.Remove(filepath.Join(l.dir, cacheFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if errors.Is(unreadable, ErrSignedOut) {
		return nil, unreadable
	} else if unreadable != nil {
		return nil, errors.New("the cache is cleared, but could not be read, so nothing was revoked; an operator can use 'keylease revoke --subject'")
	}
	c.Target.AdminURL = cmp.Or(c.Target.AdminURL, adminURL)

	left := new(Farewell)
	for _, session := range c.Sessions {
		if session.Expires.Before(l.now()) {
			continue
		}
		if err := c.Target.revokeSession(ctx, session); err != nil && session.Expires.After(left.Until) {
			left.Server, left.Until = err, session.Expires
		}
	}
	if token := c.RefreshToken.Reveal(); token != "" {
		left.Issuer = c.Target.revokeRefreshToken(ctx, token)
	}
	return left, nil
}

// revokeSession has a session end itself, which needs no right.
func (t *Target) revokeSession(ctx context.Context, session Session) error {
	if t.AdminURL == "" {
		return errNoAdminURL
	}
	client, err := NewHTTPClient(t.CAFile)
	if err != nil {
		return err
	}
	admin := &adminclient.Client{URL: t.AdminURL, Region: t.Region, Credentials: session, HTTP: client}
	_, err = admin.Revoke(ctx, wire.RevokeRequest{Token: session.Token})
	if _, refused := errors.AsType[*adminclient.Error](err); refused && t.hasEnded(ctx, client, session) {
		return nil
	}
	return err
}

// hasEnded makes the one call that no policy can deny.
func (t *Target) hasEnded(ctx context.Context, client *http.Client, session Session) bool {
	_, err := t.sts(client, session).GetCallerIdentity(ctx, nil)
	refusal, ok := errors.AsType[smithy.APIError](err)
	return ok && (refusal.ErrorCode() == "AccessDenied" || refusal.ErrorCode() == "ExpiredToken")
}

// revokeRefreshToken is RFC 7009.
func (t *Target) revokeRefreshToken(ctx context.Context, token string) error {
	if t.Issuer.RevocationEndpoint == "" {
		return errNoRevocationEndpoint
	}
	client, err := NewHTTPClient(t.CAFile)
	if err != nil {
		return err
	}
	form := url.Values{"token": {token}, "token_type_hint": {"refresh_token"}, "client_id": {t.Provider.ClientID}}
	if clientSecret := t.Provider.ClientSecret.Reveal(); clientSecret != "" {
		form.Set("client_secret", clientSecret)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.Issuer.RevocationEndpoint, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the issuer answered HTTP %d", response.StatusCode)
	}
	return nil
}
