package console

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/broker"
)

// A browser keeps 4,096 bytes of one cookie, so a session with many groups is cut into several.
const (
	partSize = 4000
	maxParts = broker.MaxCookieSize / partSize
)

func (q *request) secure() bool { return q.call.Secure || strings.HasPrefix(q.URL, "https:") }

// cookieName has, under TLS, the prefix that keeps other hosts of the domain from setting the cookie.
func (q *request) cookieName(name string) string {
	if q.secure() {
		return "__Host-keylease-" + name
	}
	return "keylease-" + name
}

func (q *request) cookie(name string) secret.String {
	cookie, err := q.http.Cookie(q.cookieName(name))
	if err != nil {
		return secret.String{}
	}
	return secret.New(cookie.Value)
}

// setCookie deletes the cookie if value is empty. With no lifetime, it lasts until the browser closes.
func (q *request) setCookie(name string, value secret.String, lifetime time.Duration) {
	cookie := &http.Cookie{
		Name: q.cookieName(name), Value: value.Reveal(), Path: "/", MaxAge: int(lifetime.Seconds()),
		// Strict would leave the cookies behind on the way back from a provider.
		HttpOnly: true, Secure: q.secure(), SameSite: http.SameSiteLaxMode,
	}
	if value.IsZero() {
		cookie.MaxAge = -1
	}
	http.SetCookie(q.w, cookie)
}

// takeCookie returns a cookie that serves once.
func (q *request) takeCookie(name string) secret.String {
	value := q.cookie(name)
	q.setCookie(name, secret.String{}, 0)
	return value
}

func partName(i int) string { return "session-" + strconv.Itoa(i) }

func (q *request) sessionCookie() secret.String {
	var token strings.Builder
	for i := range maxParts {
		token.WriteString(q.cookie(partName(i)).Reveal())
	}
	return secret.New(token.String())
}

// setSessionCookie also deletes the parts left over from a longer session.
func (q *request) setSessionCookie(token secret.String) {
	rest := token.Reveal()
	for i := range maxParts {
		part := rest[:min(len(rest), partSize)]
		if rest = rest[len(part):]; part != "" || !q.cookie(partName(i)).IsZero() {
			q.setCookie(partName(i), secret.New(part), 0)
		}
	}
}
