package opa

import (
	"cmp"
	"maps"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
)

// A rule about an absent address is undefined, and a denial that is undefined does not deny.
var errNoAddress = apierr.AccessDenied("The authorizer needs the client's address, and the proxy's X-Forwarded-For header does not hold one.")

// input is the document that docs/reference/authorizers.md describes. For the same reason, no field is ever absent or null.
type input struct {
	RequestID  string `json:"request_id"`
	Action     string `json:"action"`
	Operation  string `json:"operation"`
	Resource   string `json:"resource"`
	Bucket     string `json:"bucket"`
	Key        string `json:"key"`
	Prefix     string `json:"prefix"`
	VersionID  string `json:"version_id"`
	TargetRole string `json:"target_role"`
	SourceIP   string `json:"source_ip"`
	Secure     bool   `json:"secure"`
	Caller     caller `json:"caller"`
	Session    asked  `json:"session"`
}

type caller struct {
	ARN            string              `json:"arn"`
	User           string              `json:"user"`
	Provider       string              `json:"provider"`
	Subject        string              `json:"subject"`
	Groups         []string            `json:"groups"`
	Roles          []string            `json:"roles"`
	AssumedRole    string              `json:"assumed_role"`
	MFA            bool                `json:"mfa"`
	SourceIdentity string              `json:"source_identity"`
	Tags           map[string]string   `json:"tags"`
	Claims         map[string][]string `json:"claims"`
	WithheldClaims []string            `json:"withheld_claims"`
}

// asked is the session that an STS call asks for.
type asked struct {
	Name           string            `json:"name"`
	ExternalID     string            `json:"external_id"`
	SourceIdentity string            `json:"source_identity"`
	Tags           map[string]string `json:"tags"`
}

func emptyInput(action string) *input {
	return &input{
		Action: action, Session: asked{Tags: map[string]string{}},
		Caller: caller{Groups: []string{}, Roles: []string{}, Tags: map[string]string{}, Claims: map[string][]string{}, WithheldClaims: []string{}},
	}
}

func (a *Authorizer) newInput(req *authz.Request, action string) (in *input, err error) {
	if !req.Call.Source.IsValid() {
		return nil, errNoAddress
	}
	text := func(key string) string {
		value, lookupErr := req.Text(key)
		err = cmp.Or(err, lookupErr)
		return value
	}
	in = emptyInput(action)
	in.Operation, in.Resource, in.SourceIP, in.Secure = req.Call.Operation, req.Resource, req.Call.Source.String(), req.Call.Secure
	in.Bucket, in.Key, in.Prefix, in.VersionID = req.Bucket, req.Key, text("s3:prefix"), text("s3:versionid")
	in.Caller.describe(req.Principal, a.naming.Person(req.Principal))
	if req.Role != nil {
		in.TargetRole = req.Role.Name
	}
	if req.Keys != nil && req.Call.Service != authz.S3 {
		session := &in.Session
		session.Name, session.ExternalID, session.SourceIdentity = text("sts:rolesessionname"), text("sts:externalid"), text("sts:sourceidentity")
		tagKeys, lookupErr := req.Keys.Lookup("aws:tagkeys")
		err = cmp.Or(err, lookupErr)
		for _, key := range tagKeys.Strings() {
			session.Tags[key] = text("aws:requesttag/" + strings.ToLower(key))
		}
	}
	return in, err
}

func (c *caller) describe(p *authn.Principal, person authz.Person) {
	c.ARN, c.User, c.Provider, c.AssumedRole, c.MFA = p.ARN, person.User, person.Source, p.RoleName(), !p.MFAAt.IsZero()
	c.Groups, c.Roles = append(c.Groups, person.Groups...), append(c.Roles, person.Roles...)
	maps.Copy(c.Tags, p.Tags)
	if p.Session != nil {
		c.SourceIdentity = p.Session.SourceIdentity
	}
	if p.User != nil {
		c.Subject = p.User.ID
		return
	}
	c.Subject, c.WithheldClaims = p.Identity.Subject, append(c.WithheldClaims, p.Identity.Withheld...)
	for _, claim := range p.Identity.Claims {
		c.Claims[claim.Name] = append([]string{}, claim.Values...)
	}
}
