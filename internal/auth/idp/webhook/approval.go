package webhook

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

const (
	maxUserLength = 255
	// A token of distinctLength bytes is not part of a claim by chance.
	distinctLength = 16
)

// reservedClaims are ignored, as the protocol says; webhook:sub is always the user.
var reservedClaims = []string{"exp", "parent", "sub"}

type approvalBody struct {
	User               string                     `json:"user"`
	MaxValiditySeconds int64                      `json:"maxValiditySeconds"`
	Claims             map[string]json.RawMessage `json:"claims"`
	// Groups is our addition to the protocol. A claim of that name serves too.
	Groups []string `json:"groups"`
}

func (p *Provider) readApproval(answer *httpclient.Response, token secret.String) (*Approval, error) {
	var body approvalBody
	switch {
	case answer.Status != http.StatusOK:
		return nil, fmt.Errorf("the hook answered HTTP %d, not 200 or 403; check webhook.url and webhook.auth_token", answer.Status)
	case json.Unmarshal(answer.Body, &body) != nil:
		return nil, errors.New(`the hook's answer is not JSON like {"user": "alice", "maxValiditySeconds": 3600, "groups": [], "claims": {}}`)
	case body.User == "" || len(body.User) > maxUserLength || strings.ContainsFunc(body.User, unicode.IsControl):
		return nil, fmt.Errorf(`the hook's "user" must be one line of 1 to %d bytes`, maxUserLength)
	case body.MaxValiditySeconds <= 0:
		return nil, errors.New(`the hook's "maxValiditySeconds" must be above 0`)
	}
	id := &identity.Identity{Provider: p.settings.Name, Subject: body.User, Groups: body.Groups}
	p.Describe(id)
	for _, name := range slices.Sorted(maps.Keys(body.Claims)) {
		isGroups, isRoles := strings.EqualFold(name, "groups"), strings.EqualFold(name, "roles")
		switch values, readable := claimValues(body.Claims[name]); {
		case slices.Contains(reservedClaims, strings.ToLower(name)):
		case (isGroups || isRoles) && !readable:
			return nil, fmt.Errorf("the hook's claim %q must be a name or a list of names", name)
		case isGroups:
			id.Groups = append(id.Groups, values...)
		case isRoles:
			id.Roles = append(id.Roles, values...)
		case !readable:
			id.Withheld = append(id.Withheld, name, name+identity.Inside)
		case repeats(values, token): // claims are stored with managed keys
			id.Withheld = append(id.Withheld, name)
		default:
			id.Claims = append(id.Claims, identity.Claim{Name: name, Values: values})
		}
	}
	return &Approval{id, time.Duration(min(body.MaxValiditySeconds, int64(session.MaxLifetime/time.Second))) * time.Second}, nil
}

func repeats(values []string, token secret.String) bool {
	plain := token.Reveal()
	return slices.ContainsFunc(values, func(value string) bool {
		return value == plain || len(plain) >= distinctLength && strings.Contains(value, plain)
	})
}

// claimValues reads a string, number or boolean, or a list of them.
func claimValues(claim json.RawMessage) (values []string, readable bool) {
	var items []json.RawMessage
	if json.Unmarshal(claim, &items) != nil {
		items = []json.RawMessage{claim}
	}
	for _, item := range items {
		var text string
		if bytes.ContainsAny(item[:1], "{[n") {
			return nil, false
		}
		if json.Unmarshal(item, &text) != nil {
			text = string(item)
		}
		values = append(values, text)
	}
	return values, true
}
