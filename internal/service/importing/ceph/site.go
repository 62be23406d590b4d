// Package ceph reads a Ceph RGW's users, buckets and roles, and translates them into a plan.
//
// RGW allows a request if the user's op mask has its kind, no policy denies it, and either a policy allows it
// or else an ACL does and the subuser's permissions cover that. In the plan the op mask is a Deny, ownership
// a policy on keylease:OwnsBucket, a bucket's ACL part of its policy, and a subuser a key with a policy.
//
// RGW does not read policies as AWS does, so each is written anew. Where its reading cannot be expressed,
// or is not known for the release, an Allow errs small and a Deny errs large, and the plan says so.
package ceph

import (
	"strings"

	"github.com/keylease/keylease/internal/base/secret"
)

// Site is what an RGW holds.
type Site struct {
	// pacific is set for Ceph 16 and earlier, whose reading of policies is known.
	pacific bool
	reader  string // the id of the key that read it
	users   []*user
	buckets []*bucket
	roles   []*role
	// audiences has the client ids of each OpenID provider, by its issuer without the scheme.
	audiences map[string][]string
	// rolesHidden says that RGW did not answer for roles.
	rolesHidden bool
}

type user struct {
	ID         string `json:"user_id"` // UID or TENANT$UID
	Type       string `json:"type"`
	Account    string `json:"account_id"`
	Suspended  flag   `json:"suspended"`
	Admin      flag   `json:"admin"`
	System     flag   `json:"system"`
	MaxBuckets int    `json:"max_buckets"`
	OpMask     string `json:"op_mask"`
	Keys       []key  `json:"keys"`
	Subusers   []struct {
		ID          string `json:"id"`
		Permissions string `json:"permissions"`
	} `json:"subusers"`
	SwiftKeys   []struct{}             `json:"swift_keys"`
	Caps        []struct{}             `json:"caps"`
	UserQuota   struct{ Enabled flag } `json:"user_quota"`
	BucketQuota struct{ Enabled flag } `json:"bucket_quota"`

	policies []document
}

type key struct {
	User   string        `json:"user"` // the user's id, or a subuser's: ID:NAME
	ID     string        `json:"access_key"`
	Secret secret.String `json:"secret_key"`
	Active *flag         `json:"active"`
}

type bucket struct {
	tenant, name, owner      string
	suspended, requesterPays bool
	acl                      acl
	block                    *accessBlock
	policy                   string
}

type role struct {
	Name       string `xml:"RoleName"`
	Path       string
	ARN        string `xml:"Arn"`
	MaxSession int    `xml:"MaxSessionDuration"`
	Trust      string `xml:"AssumeRolePolicyDocument"`

	policies []document
}

type document struct{ name, text string }

// flag is true as RGW writes it: true, "true" or 1.
type flag bool

func (f *flag) UnmarshalJSON(text []byte) error {
	word := strings.Trim(string(text), `"`)
	*f = word != "false" && word != "0" && word != "null"
	return nil
}

func (u *user) tenant() string {
	if tenant, _, found := strings.Cut(u.ID, "$"); found {
		return tenant
	}
	return ""
}

// overrides reports whether RGW lets the user past every policy and ACL.
func (u *user) overrides() bool { return bool(u.Admin || u.System) }

func (r *role) tenant() string {
	tenant, _, _ := strings.Cut(strings.TrimPrefix(r.ARN, iamPrefix), ":")
	return tenant
}

func (r *role) id() string { return qualified(r.tenant(), "$", r.Name) }

func (b *bucket) label() string { return "bucket " + qualified(b.tenant, "/", b.name) }

func qualified(tenant, separator, name string) string {
	if tenant == "" {
		return name
	}
	return tenant + separator + name
}
