package keystone

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
)

// api makes our calls to Keystone. No error quotes a body: Keystone's can repeat the request.
type api struct {
	settings *config.Keystone
	base     string
	http     *httpclient.Client
	now      func() time.Time

	mu      sync.Mutex // held across calls, so that one request renews the token for all
	service serviceToken
}

func newAPI(settings *config.Keystone, now func() time.Time) (*api, error) {
	client, err := httpclient.New(httpclient.Options{
		CAFile: settings.CAFile, ConnectTimeout: settings.Timeout, ReadTimeout: settings.Timeout,
		AllowHTTP: true, // the settings allow it only on loopback or by choice
	})
	base := strings.TrimSuffix(strings.TrimRight(settings.URL, "/"), "/v3") + "/v3"
	return &api{settings: settings, base: base, http: client, now: now}, err
}

func (a *api) call(ctx context.Context, method, path string, header http.Header, body []byte) (*httpclient.Response, error) {
	ctx, cancel := context.WithTimeout(ctx, a.settings.Timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, a.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	request.Header.Set("Content-Type", "application/json")
	return a.http.Do(request)
}

func authorized(token secret.String) http.Header {
	return http.Header{"X-Auth-Token": {token.Reveal()}}
}

func decode(what string, answer *httpclient.Response, into any) error {
	if answer.Status/100 != 2 {
		return fmt.Errorf("%s answered HTTP %d", what, answer.Status)
	}
	if json.Unmarshal(answer.Body, into) != nil {
		return fmt.Errorf("%s did not answer with Keystone's JSON; check keystone.url", what)
	}
	return nil
}

type signedText struct {
	Access    string `json:"access"`
	Text      string `json:"token"`
	Signature string `json:"signature"`
}

// verifySignature returns who signed. proven says that the signature is known to be right.
func (a *api) verifySignature(ctx context.Context, sig *sigv4.Signature, proven bool) (*holder, error) {
	for _, text := range sig.StringsToSign() {
		answer, err := a.postSignature(ctx, signedText{sig.AccessKeyID, base64.URLEncoding.EncodeToString([]byte(text)), sig.Provided()}, proven)
		if err != nil {
			return nil, err
		}
		switch answer.Status {
		case http.StatusUnauthorized:
			continue
		case http.StatusNotFound:
			return nil, refusef("neither keylease nor Keystone has a key with this id")
		case http.StatusForbidden:
			return nil, fmt.Errorf("user %s may not call s3tokens; give it the service role in project %s", a.settings.Username, a.settings.Project)
		}
		var reply struct {
			Token holder `json:"token"`
		}
		return &reply.Token, decode("s3tokens", answer, &reply)
	}
	if proven {
		return nil, refusef("Keystone no longer accepts this key: its user or project is disabled, it has no role left, or its secret has changed")
	}
	return nil, refusef("Keystone knows this key and refused it: the signature is wrong, or its user or project is disabled or has no role")
}

// postSignature returns a 401 only if it is about the caller, as far as suspectToken can tell.
func (a *api) postSignature(ctx context.Context, signed signedText, proven bool) (*httpclient.Response, error) {
	body, err := json.Marshal(struct {
		Credentials signedText `json:"credentials"`
	}{signed})
	if err != nil {
		return nil, err
	}
	token, err := a.token(ctx)
	if err != nil {
		return nil, err
	}
	answer, err := a.call(ctx, http.MethodPost, "/s3tokens", authorized(token), body)
	if err != nil || answer.Status != http.StatusUnauthorized {
		return answer, err
	}
	renewed, err := a.suspectToken(ctx, token, proven)
	if err != nil || renewed.Equal(token) {
		return answer, err
	}
	return a.call(ctx, http.MethodPost, "/s3tokens", authorized(renewed), body)
}

// readSecret returns an empty secret if Keystone will not give it.
func (a *api) readSecret(ctx context.Context, userID, accessKeyID string) (secret.String, error) {
	token, err := a.token(ctx)
	if err != nil {
		return secret.String{}, err
	}
	path := "/users/" + url.PathEscape(userID) + "/credentials/OS-EC2/" + url.PathEscape(accessKeyID)
	answer, err := a.call(ctx, http.MethodGet, path, authorized(token), nil)
	if err != nil || answer.Status/100 == 4 {
		return secret.String{}, err
	}
	var reply struct {
		Credential struct {
			Secret secret.String `json:"secret"`
		} `json:"credential"`
	}
	err = decode("OS-EC2", answer, &reply)
	return reply.Credential.Secret, err
}
