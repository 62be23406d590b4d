package ranger

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authz/ranger/engine"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/config"
)

// What the decision service would misread is refused rather than asked.
var (
	errNoAddress    = apierr.AccessDenied("Ranger needs the client's address, and the proxy's X-Forwarded-For header does not hold one.")
	errWildcardUser = apierr.AccessDenied("Ranger could read the * or ? in this user's name as a wildcard; rename the user.")
	errWildcardKey  = apierr.AccessDenied("Ranger reads a key or prefix of just * as every key; use another name.")
)

// PDP is a Source that asks Ranger's decision service, once for each level of a resource.
type PDP struct {
	settings config.Ranger
	client   *httpclient.Client
}

type pdpRequest struct {
	User struct {
		Name   string   `json:"name"`
		Groups []string `json:"groups,omitempty"`
		Roles  []string `json:"roles,omitempty"`
	} `json:"user"`
	Access struct {
		Resource struct {
			Name string `json:"name"`
		} `json:"resource"`
		Action      string   `json:"action,omitempty"`
		Permissions []string `json:"permissions"`
	} `json:"access"`
	Context struct {
		Service     string `json:"serviceName"`
		ServiceType string `json:"serviceType"`
		Address     string `json:"clientIpAddress"`
		TimeMillis  int64  `json:"accessTime"`
	} `json:"context"`
}

type pdpResponse struct {
	Decision    string `json:"decision"`
	Permissions map[string]struct {
		Access struct {
			Decision string `json:"decision"`
			Policy   struct {
				ID int64 `json:"id"`
			} `json:"policy"`
		} `json:"access"`
	} `json:"permissions"`
}

// NewPDP makes no connection.
func NewPDP(settings config.Ranger) (*PDP, error) {
	client, err := newClient(settings, units.MiB)
	return &PDP{settings, client}, err
}

// Close implements Source.
func (p *PDP) Close() { p.client.Close() }

// Check implements Source. It asks about another user, which takes the right to delegate.
func (p *PDP) Check(ctx context.Context) error {
	return p.reach(ctx, &engine.Caller{User: "_probe:keylease", Address: netip.IPv6Loopback(), Time: time.Now()})
}

// reach succeeds on any decision about the caller.
func (p *PDP) reach(ctx context.Context, caller *engine.Caller) error {
	_, err := p.ask(ctx, caller, question{[]engine.Element{{Level: volumeLevel, Value: p.settings.Volume}}, read})
	return err
}

func (p *PDP) answer(ctx context.Context, caller *engine.Caller, questions []question) (got answer, err error) {
	switch {
	case !caller.Address.IsValid():
		return got, errNoAddress
	case strings.ContainsAny(caller.User, "*?"):
		return got, errWildcardUser
	case len(questions) == 0:
		got.Allowed, err = true, p.reach(ctx, caller)
	}
	for _, q := range questions {
		if q.resource[len(q.resource)-1].Value == "*" {
			return answer{}, errWildcardKey
		}
		if got, err = p.askEverySpelling(ctx, caller, q); err != nil || !got.Allowed {
			break
		}
	}
	if err != nil {
		return answer{}, unavailable(err)
	}
	return got, nil
}

// askEverySpelling asks again under the names that usersync would give, and heeds only a denial there.
func (p *PDP) askEverySpelling(ctx context.Context, caller *engine.Caller, q question) (answer, error) {
	got, err := p.ask(ctx, caller, q)
	if err != nil || !got.Allowed {
		return got, err
	}
	synced := *caller
	synced.User, synced.Groups = strings.ToLower(caller.User), slices.Clip(caller.Groups)
	for _, group := range caller.Groups {
		if name := engine.SyncedGroup(group); name != group {
			synced.Groups = append(synced.Groups, name)
		}
	}
	if synced.User == caller.User && len(synced.Groups) == len(caller.Groups) {
		return got, nil
	}
	// An answer tells of only the first access type that is refused, and a later one may be denied.
	for _, access := range q.accesses {
		if again, err := p.ask(ctx, &synced, question{q.resource, []string{access}}); err != nil || !again.Allowed && again.Policy != nil {
			return again, err
		}
	}
	return got, nil
}

func (p *PDP) ask(ctx context.Context, caller *engine.Caller, q question) (answer, error) {
	var body pdpRequest
	body.User.Name, body.User.Groups, body.User.Roles = caller.User, caller.Groups, caller.Roles
	if caller.User == "" {
		body.User.Name = "_session:" + caller.Roles[0] // the service wants a name, and no person has this one
	}
	body.Access.Resource.Name, body.Access.Action, body.Access.Permissions = resourceName(q.resource), caller.Action, q.accesses
	body.Context.Service, body.Context.ServiceType = p.settings.Service, "ozone"
	body.Context.Address, body.Context.TimeMillis = javaAddress(caller.Address), caller.Time.UnixMilli()

	response, err := p.post(ctx, &body)
	if err != nil {
		return answer{}, fmt.Errorf("asking Ranger's decision service: %w", err)
	}
	return response.answer(q), nil
}

// answer allows only if the whole is ALLOW and no part says otherwise.
func (r *pdpResponse) answer(q question) answer {
	got := answer{Result: engine.Result{Allowed: r.Decision == "ALLOW"}, resource: q.resource}
	for _, got.access = range q.accesses {
		part := r.Permissions[got.access].Access
		refused := cmp.Or(part.Decision, r.Decision) != "ALLOW"
		got.Allowed, got.Policy = got.Allowed && !refused, nil
		if part.Policy.ID > 0 && (got.Allowed || part.Decision == "DENY") {
			got.Policy = &engine.Citation{ID: strconv.FormatInt(part.Policy.ID, 10)}
		}
		if refused {
			break
		}
	}
	return got
}

func (p *PDP) post(ctx context.Context, body *pdpRequest) (*pdpResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, p.settings.Timeout)
	defer cancel()
	data, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimSuffix(p.settings.URL, "/")+"/authz/v1/authorize", bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if err := p.identify(request.Header); err != nil {
		return nil, err
	}
	response, err := p.client.Do(request)
	var decoded pdpResponse
	switch {
	case err != nil:
		return nil, err
	case response.Status == http.StatusUnauthorized || response.Status == http.StatusForbidden:
		return nil, fmt.Errorf("it answered %d; check keylease's credentials, and that its user is in ranger.pdp.service.%s.delegation.users", response.Status, p.settings.Service)
	case response.Status != http.StatusOK:
		return nil, fmt.Errorf("it answered %d; check authorizer.ranger.url and service", response.Status)
	case json.Unmarshal(response.Body, &decoded) != nil || decoded.Decision == "":
		return nil, errors.New("its answer holds no decision; check authorizer.ranger.url")
	}
	return &decoded, nil
}

// identify reads the token each time, since whatever writes the file replaces it before it expires.
func (p *PDP) identify(header http.Header) error {
	if p.settings.UserHeader != "" {
		header.Set(p.settings.UserHeader, p.settings.Username)
		return nil
	}
	token, err := textfile.ReadSecret(p.settings.BearerTokenFile)
	if err == nil {
		header.Set("Authorization", "Bearer "+token.Reveal())
	}
	return err
}

// javaAddress writes IPv6 in all eight groups, since Ranger compares addresses as text.
func javaAddress(address netip.Addr) string {
	if address.Is4() {
		return address.String()
	}
	raw := address.As16()
	groups := make([]string, 8)
	for i := range groups {
		groups[i] = strconv.FormatUint(uint64(raw[2*i])<<8|uint64(raw[2*i+1]), 16)
	}
	return strings.Join(groups, ":")
}
