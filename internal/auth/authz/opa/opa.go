// Package opa lets a rule in Open Policy Agent decide S3 access and role assumption.
//
// Only a result of true, or an object whose allow is true, passes. An undefined result means that the
// policy is not loaded, which is an outage and not a denial.
package opa

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/config"
)

// maxAnswerSize also bounds an entry of the cache.
const maxAnswerSize = 16 * units.KiB

// Authorizer implements authz.Authorizer.
type Authorizer struct {
	settings config.OPA
	naming   authz.Naming
	client   *httpclient.Client
	verdicts cache.Cache[remembered]
}

type remembered struct {
	authz.Verdict
	at time.Time
}

// New makes no connection.
func New(settings config.OPA, naming authz.Naming) (*Authorizer, error) {
	client, err := httpclient.New(httpclient.Options{CAFile: settings.CAFile, ReadTimeout: settings.Timeout, MaxBody: maxAnswerSize, AllowHTTP: true})
	if err != nil {
		return nil, err
	}
	return &Authorizer{settings: settings, naming: naming, client: client, verdicts: cache.New[remembered](settings.CacheSize)}, nil
}

// Close drops idle connections.
func (a *Authorizer) Close() { a.client.Close() }

// Check reports whether the rule is loaded and gives a well-formed answer, whichever that is.
func (a *Authorizer) Check(ctx context.Context) error {
	_, err := a.ask(ctx, emptyInput("keylease:Probe"))
	return err
}

// Authorize implements authz.Authorizer. It never answers from the cache when credentials are at stake.
func (a *Authorizer) Authorize(ctx context.Context, req *authz.Request, action string) (authz.Verdict, error) {
	in, err := a.newInput(req, action)
	if err != nil {
		return authz.Verdict{}, err
	}
	var key string
	if a.settings.CacheTTL > 0 && req.Call.Service == authz.S3 {
		if key, err = in.digest(); err != nil {
			return authz.Verdict{}, err
		}
		if known, found := a.verdicts.Get(key); found && req.Call.Time.Sub(known.at).Abs() < a.settings.CacheTTL {
			return known.Verdict, nil
		}
	}
	in.RequestID = req.Call.ID
	verdict, err := a.ask(ctx, in)
	if err != nil {
		return authz.Verdict{}, apierr.Unavailable("The authorizer", fmt.Errorf("asking OPA: %w", err))
	}
	if key != "" {
		a.verdicts.Set(key, remembered{verdict, req.Call.Time})
	}
	return verdict, nil
}

func (in *input) digest() (string, error) {
	data, err := json.Marshal(in)
	sum := sha256.Sum256(data)
	return string(sum[:]), err
}

func (a *Authorizer) ask(ctx context.Context, in *input) (authz.Verdict, error) {
	ctx, cancel := context.WithTimeout(ctx, a.settings.Timeout)
	defer cancel()
	body, err := json.Marshal(struct {
		Input *input `json:"input"`
	}{in})
	if err != nil {
		return authz.Verdict{}, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, a.settings.URL, bytes.NewReader(body))
	if err != nil {
		return authz.Verdict{}, err
	}
	request.Header.Set("Content-Type", "application/json")
	if !a.settings.Token.IsZero() {
		request.Header.Set("Authorization", "Bearer "+a.settings.Token.Reveal())
	}
	response, err := a.client.Do(request)
	if err != nil {
		return authz.Verdict{}, err
	}
	if response.Status != http.StatusOK {
		return authz.Verdict{}, fmt.Errorf("it answered %d; see its log, and check authorizer.opa.url and token", response.Status)
	}
	return readVerdict(response.Body)
}

func readVerdict(body []byte) (authz.Verdict, error) {
	var answer struct {
		Result json.RawMessage `json:"result"`
	}
	if json.Unmarshal(body, &answer) != nil {
		return authz.Verdict{}, errors.New("its answer is not JSON; check authorizer.opa.url")
	}
	if answer.Result == nil {
		return authz.Verdict{}, errors.New("the rule is undefined; load the policy, give the rule a default, and check authorizer.opa.url")
	}
	var result struct {
		Allow  *bool  `json:"allow"`
		Policy string `json:"policy"`
		Reason string `json:"reason"`
	}
	var err error
	if answer.Result[0] == '{' {
		err = json.Unmarshal(answer.Result, &result)
	} else {
		err = json.Unmarshal(answer.Result, &result.Allow)
	}
	if err != nil || result.Allow == nil {
		return authz.Verdict{}, errors.New("the rule must give a boolean, or an object with the boolean allow and the optional strings policy and reason")
	}
	return authz.Verdict{
		Allowed: *result.Allow, Explicit: !*result.Allow && result.Policy != "",
		Layer: authz.RegoLayer, Policy: fmt.Sprintf("%.256s", result.Policy), Reason: result.Reason,
	}, nil
}
