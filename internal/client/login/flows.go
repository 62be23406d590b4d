package login

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/oauth2"
)

// patience is how long a person may take in the browser.
const patience = 10 * time.Minute

// The page holds nothing from the request. The terminal has the outcome, which is not yet known here.
const callbackPage = `<!doctype html><html lang="en"><meta charset="utf-8"><title>keylease</title>
<meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<body style="font: 1.1rem system-ui; text-align: center; margin-top: 25vh">
<h1>Return to your terminal</h1><p>You can close this tab.</p>`

var errTooSlow = errors.New("the sign-in was not finished in time; run 'keylease login' again, with --device if the browser is on another machine")

// browserFlow is the authorization code flow for native programs (RFC 8252).
func (t *Target) browserFlow(ctx context.Context, prompt func(Prompt)) (*oauth2.Token, error) {
	// The address goes to whatever opens URLs, which would open a file or another program too.
	if err := checkSecure(t.Issuer.AuthorizationEndpoint); err != nil {
		return nil, fmt.Errorf("the issuer's authorization endpoint: %w", err)
	}
	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprintf("127.0.0.1:%d", t.Provider.Port))
	if err != nil {
		return nil, fmt.Errorf("%w; end any other 'keylease login', or use --device", err)
	}
	state, verifier, answers := rand.Text(), oauth2.GenerateVerifier(), make(chan url.Values, 1)
	server := &http.Server{Handler: callback(state, answers), ReadHeaderTimeout: callTimeout}
	defer socket.Close()                     // the server closes it only once Serve has begun
	go func() { _ = server.Serve(socket) }() // it ends with Close
	defer server.Close()

	client := t.oauth()
	client.RedirectURL = "http://" + socket.Addr().String() + "/callback"
	prompt(Prompt{URL: client.AuthCodeURL(state, oauth2.S256ChallengeOption(verifier))})

	var answer url.Values
	select {
	case answer = <-answers:
	case <-time.After(patience):
		return nil, errTooSlow
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	switch {
	case (answer.Has("iss") || t.Issuer.NamesItself) && answer.Get("iss") != t.Provider.Issuer:
		return nil, fmt.Errorf("the answer is from %.300q, not from %s; run 'keylease login' again", answer.Get("iss"), t.Provider.Issuer)
	case answer.Get("code") == "":
		return nil, &issuerError{cmp.Or(answer.Get("error"), "no code"), answer.Get("error_description")}
	}
	tokens, err := client.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(verifier))
	return tokens, fromIssuer(err)
}

// callback passes on the first answer with the right state. Any page can call a loopback port, so
// other requests must not end the wait.
func callback(state string, answers chan<- url.Values) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /callback", func(w http.ResponseWriter, r *http.Request) {
		answer := r.URL.Query()
		if subtle.ConstantTimeCompare([]byte(answer.Get("state")), []byte(state)) != 1 {
			http.Error(w, "This is not the sign-in that keylease is waiting for. Open the URL that it printed last.", http.StatusBadRequest)
			return
		}
		header := w.Header()
		header.Set("Content-Type", "text/html; charset=utf-8")
		header.Set("Content-Length", fmt.Sprint(len(callbackPage)))
		header.Set("Cache-Control", "no-store")
		// The page is sent whole before the flow goes on and closes the server.
		_, _ = io.WriteString(w, callbackPage)
		_ = http.NewResponseController(w).Flush()
		select {
		case answers <- answer:
		default:
		}
	})
	return mux
}

// deviceFlow is RFC 8628. It adds PKCE, which Keycloak demands of a client that is set to use it.
func (t *Target) deviceFlow(ctx context.Context, prompt func(Prompt)) (*oauth2.Token, error) {
	if t.Issuer.DeviceAuthorizationEndpoint == "" {
		return nil, fmt.Errorf("%s has no device flow; sign in through the browser, with --device=false", t.Provider.Issuer)
	}
	client, verifier := t.oauth(), oauth2.GenerateVerifier()
	grant, err := client.DeviceAuth(ctx, oauth2.S256ChallengeOption(verifier))
	if err != nil {
		return nil, fromIssuer(err)
	}
	page := cmp.Or(grant.VerificationURIComplete, grant.VerificationURI)
	if err := checkSecure(page); err != nil {
		return nil, fmt.Errorf("the issuer's verification page: %w", err)
	}
	prompt(Prompt{URL: page, Code: grant.UserCode})
	if grant.Expiry.IsZero() {
		grant.Expiry = time.Now().Add(patience)
	}
	tokens, err := client.DeviceAccessToken(ctx, grant, oauth2.VerifierOption(verifier))
	if err != nil && time.Now().After(grant.Expiry) {
		return nil, errTooSlow
	}
	return tokens, fromIssuer(err)
}

// issuerError is an OAuth refusal (RFC 6749, 5.2).
type issuerError struct{ code, description string }

func (e *issuerError) Error() string {
	text := fmt.Sprintf("the issuer refused: %.100s", e.code)
	if e.description != "" {
		text += fmt.Sprintf(" (%.300s)", e.description)
	}
	switch e.code {
	case "invalid_client", "unauthorized_client":
		return text + "; the client must be public, with this flow turned on"
	case "access_denied":
		return text + "; sign in again and approve the request, or ask the issuer's operator for access"
	case "expired_token":
		return errTooSlow.Error()
	case "not_allowed":
		return text + "; ask the issuer's operator for the role offline_access, or leave that scope out with --scopes profile,email"
	case "invalid_scope":
		return text + "; choose others with --scopes"
	}
	return text
}

// fromIssuer replaces the library's error, whose text may hold the whole body of the answer.
func fromIssuer(err error) error {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return err
	}
	return &issuerError{cmp.Or(refusal.ErrorCode, "HTTP "+refusal.Response.Status), refusal.ErrorDescription}
}
