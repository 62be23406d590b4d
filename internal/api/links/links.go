// Package links serves share links on the S3 listener, to people who have no credentials.
//
// A password comes by HTTP Basic, with any user name, or from the form that a browser is shown.
package links

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/service/share"
)

// maxForm has room for the longest password, URL-encoded.
const maxForm = 4 * share.MaxPassword

var (
	//go:embed page.html
	pageText string
	//go:embed page.css
	style string

	page        = template.Must(template.New("").Parse(pageText))
	styleDigest = sha256.Sum256([]byte(style))
	pagePolicy  = "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(styleDigest[:]) +
		"'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"

	errMethod = apierr.New(http.StatusMethodNotAllowed, "MethodNotAllowed", "A link can only be downloaded; use GET.")
)

type handler struct {
	service *share.Service
	guesses *throttle.Limiter
}

// New returns the handler of every path under share.Path.
func New(service *share.Service) http.Handler {
	return &handler{service, throttle.New(service.Directory.Now)}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	call := h.service.Decider.NewCall(r, authz.S3)
	call.Operation = "GetObject"
	header := w.Header()
	header.Set("X-Amz-Request-Id", call.ID)
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Robots-Tag", "noindex")

	id, key, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, share.Path), "/")
	_, password, _ := r.BasicAuth()
	switch r.Method {
	case http.MethodGet, http.MethodHead:
	case http.MethodPost:
		r.Body = http.MaxBytesReader(w, r.Body, maxForm)
		password = r.PostFormValue("password")
	default:
		header.Set("Allow", "GET, HEAD, POST")
		refuse(w, r, call, errMethod)
		return
	}
	if err := h.service.Download(w, r, h.guesses, &share.Visit{Call: call, ID: id, Key: secret.New(key), Password: secret.New(password)}); err != nil {
		refuse(w, r, call, err)
	}
}

type pageView struct {
	Message, RequestID string
	Password           bool
	Style              template.CSS
}

func refuse(w http.ResponseWriter, r *http.Request, call *authz.Call, err error) {
	refusal, header := apierr.From(err), w.Header()
	asks := errors.Is(err, share.ErrNeedsPassword) || errors.Is(err, share.ErrWrongPassword)
	header.Set("Cache-Control", "no-store")
	if !strings.Contains(r.Header.Get("Accept"), "text/html") {
		if asks {
			header.Set("Www-Authenticate", `Basic realm="share link", charset="UTF-8"`)
		}
		http.Error(w, fmt.Sprintf("%s: %s (request ID %s)", refusal.Code, refusal.Message, call.ID), refusal.Status)
		return
	}
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", pagePolicy)
	w.WriteHeader(refusal.Status)
	_ = page.Execute(w, pageView{refusal.Message, call.ID, asks, template.CSS(style)}) // a client that has gone needs no answer
}
