package directory

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
)

// A trust or bucket policy stays bound to the users and roles that it names, as on AWS. The change that
// renames, moves or deletes one also rewrites those policies, to its new ARN or to its id. So a policy's text
// is always true, requests match it by name, and a name that does not exist yet binds to its first holder.
var (
	rolesByID      = newIndex(Roles, exactCase, func(r *Role) []string { return []string{r.ID} })
	rolesByCaller  = newIndex(Roles, anyCase, func(r *Role) []string { return r.Trust.callerNames() })
	bucketByCaller = newIndex(BucketPolicies, anyCase, func(p *BucketPolicy) []string { return p.Document.callerNames() })
)

// caller is a principal's ARN, read as that of a user or role, or of a role's session.
type caller struct {
	policy.ARN
	// kind is "user" or "role".
	kind, name, session string
}

func parseCaller(principal string) (c caller, ok bool) {
	c.ARN, _ = policy.ParseARN(principal)
	kind, rest, _ := strings.Cut(c.Resource, "/")
	if c.Service == "sts" && kind == "assumed-role" {
		c.kind = "role"
		c.name, c.session, ok = strings.Cut(rest, "/")
		return c, ok
	}
	c.kind, c.name = kind, rest[strings.LastIndexByte(rest, '/')+1:]
	return c, c.Service == "iam" && (kind == "user" || kind == "role")
}

// respelled returns the principal as it names e, in the author's partition and account.
func (c caller) respelled(e *Entity) string {
	if c.Resource = c.kind + e.Path + e.Name; c.session != "" {
		c.Resource = "assumed-role/" + e.Name + "/" + c.session
	}
	return c.String()
}

func (d *Document) callerNames() (names []string) {
	if d == nil {
		return nil
	}
	for _, principal := range policy.Callers(d.text) {
		if c, ok := parseCaller(principal); ok {
			names = append(names, c.name)
		}
	}
	return names
}

func (d *Document) withCallers(replace func(string) string) *Document {
	if text := policy.ReplaceCallers(d.text, replace); text != d.text {
		return &Document{text: text}
	}
	return d
}

// Rebind keeps the policies that name a user or role bound to it, now that it has a new name or path.
// now is nil if it has been deleted.
func (tx *Tx) Rebind(was, now *Entity) {
	kind := "user"
	if strings.HasPrefix(was.ID, RoleIDPrefix) {
		kind = "role"
	}
	follow := func(principal string) string {
		c, ok := parseCaller(principal)
		switch {
		case !ok || c.kind != kind || c.Account != "" && c.Account != tx.account || c.respelled(was) != principal:
			return principal
		case now != nil:
			return c.respelled(now)
		case c.session != "":
			return was.ID + ":" + c.session
		}
		return was.ID
	}
	for _, role := range slices.Collect(rolesByCaller.Of(tx.View, was.Name)) {
		changed := *role
		if changed.Trust = role.Trust.withCallers(follow); changed.Trust != role.Trust {
			Roles.Put(tx, &changed)
		}
	}
	for _, stored := range slices.Collect(bucketByCaller.Of(tx.View, was.Name)) {
		if document := stored.Document.withCallers(follow); document != stored.Document {
			BucketPolicies.Put(tx, &BucketPolicy{Bucket: stored.Bucket, Document: document, Confined: stored.Confined})
		}
	}
}

// Bind returns a trust or bucket policy as it is stored: the id of a user or role that exists becomes its ARN.
func (v *View) Bind(d *Document) *Document {
	return d.withCallers(func(principal string) string {
		if arn := v.namesake(principal); arn != "" && policy.IsPrincipalID(principal) {
			return arn
		}
		return principal
	})
}

// Home is what the policy of a bucket, or with no bucket a trust policy, is reviewed against.
func (v *View) Home(bucket string) *policy.Home {
	return &policy.Home{Account: v.account, Bucket: bucket, Namesake: v.namesake}
}

func (v *View) namesake(principal string) string {
	c, _ := parseCaller(principal)
	user, role := Users.Get(v, c.name), Roles.Get(v, c.name)
	if policy.IsPrincipalID(principal) {
		id, session, _ := strings.Cut(principal, ":")
		user, role, c.session = UsersByID.First(v, id), rolesByID.First(v, id), session
	}
	switch {
	case user != nil && c.kind != "role":
		return v.UserARN(user)
	case role == nil || c.kind == "user":
		return ""
	case c.session != "":
		return v.STSARN("assumed-role/" + role.Name + "/" + c.session)
	}
	return v.RoleARN(role)
}

// deletedPrefix makes an id, in the database, an ARN that no user can have. The first release reads no ids,
// and would otherwise fail on the whole policy during an upgrade.
const deletedPrefix = "arn:aws:iam:::user/deleted:"

func storedText(text string) string {
	if !strings.Contains(text, UserIDPrefix) && !strings.Contains(text, RoleIDPrefix) {
		return text
	}
	return policy.ReplaceCallers(text, func(principal string) string {
		if policy.IsPrincipalID(principal) {
			return deletedPrefix + principal
		}
		return principal
	})
}

func shownText(stored string) string {
	if !strings.Contains(stored, deletedPrefix) {
		return stored
	}
	return policy.ReplaceCallers(stored, func(principal string) string {
		if id := strings.TrimPrefix(principal, deletedPrefix); policy.IsPrincipalID(id) {
			return id
		}
		return principal
	})
}
