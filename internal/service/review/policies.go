package review

import (
	"fmt"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// stored is one policy in the directory.
type stored struct {
	Subject
	// name is empty if the subject has no other policy.
	name     string
	document *directory.Document
	kind     policy.Kind
	// savedBy says how to save it again.
	savedBy string
}

func (r *review) checkPolicies() {
	for p := range directory.Policies.All(r.view) {
		r.checkPolicy(stored{Subject{"policy", p.Name}, "", p.Document(), policy.Identity, savedByIAM("create-policy-version --set-as-default")})
	}
	for user := range directory.Users.All(r.view) {
		r.checkInline(Subject{"user", user.Name}, &user.Permissions)
	}
	for group := range directory.Groups.All(r.view) {
		r.checkInline(Subject{"group", group.Name}, &group.Permissions)
	}
	for role := range directory.Roles.All(r.view) {
		r.checkInline(Subject{"role", role.Name}, &role.Permissions)
		r.checkPolicy(stored{Subject{"role", role.Name}, "trust", role.Trust, policy.Trust, savedByIAM("update-assume-role-policy")})
	}
	for p := range directory.BucketPolicies.All(r.view) {
		r.checkPolicy(stored{Subject{"bucket", p.Bucket}, "", p.Document, policy.Bucket, "save it with 'aws s3api put-bucket-policy'"})
	}
	for key := range directory.Keys.All(r.view) {
		if key.Policy != nil && !key.Expired(r.call.Time) {
			r.checkPolicy(stored{Subject{"key", key.ID}, "", key.Policy, policy.Identity, "replace the key, with 'keylease key create'"})
		}
	}
}

func savedByIAM(command string) string {
	return "save it with 'keylease apply', the console or 'aws iam " + command + "'"
}

func (r *review) checkInline(holder Subject, permissions *directory.Permissions) {
	for _, name := range iamrules.InlineNames(permissions.Inline) {
		r.checkPolicy(stored{holder, name, permissions.Inline[name], policy.Identity, savedByIAM("put-" + holder.Kind + "-policy")})
	}
}

func (s stored) finding(severity Severity, check Check, line int, message, change string) Finding {
	return Finding{Severity: severity, Check: check, Subject: s.Subject, Policy: s.name, Line: line, Message: message, Fix: change + ", and " + s.savedBy + "."}
}

func (r *review) checkPolicy(s stored) {
	options := policy.Options{Kind: s.kind, AnyKey: true}
	switch s.kind {
	case policy.Trust:
		options.Home = r.view.Home("")
	case policy.Bucket:
		options.Home = r.view.Home(s.Name)
	}
	parsed, err := policy.Parse([]byte(s.document.Text()), options)
	if err != nil {
		r.add(s.finding(Critical, PolicyWarning, 0, fmt.Sprintf("the policy cannot be read, so every request under it fails: %v", err), "Correct it"))
		return
	}
	open := s.kind == policy.Trust && r.checkTrust(s, parsed) || s.kind == policy.Bucket && r.checkPublic(s, parsed)
	r.checkProviders(s, parsed)
	samePlace := func(a, b policy.Warning) bool {
		return a.Line == b.Line && a.Column == b.Column && a.Path == b.Path && strings.Contains(a.Path, ".")
	}
	for _, w := range slices.CompactFunc(parsed.Warnings(), samePlace) {
		severity, check := Low, PolicyWarning
		switch statement := parsed.StatementOf(w); {
		case statement == nil || strings.HasSuffix(w.Path, ".Sid"):
		case statement.Effect == policy.Deny:
			severity, check, w.Message = High, VoidDeny, "this Deny does not apply as written: "+w.Message
		case strings.Contains(w.Path, ".Principal."):
			severity, check = Medium, NamesNothing
		case s.kind == policy.Trust && !strings.Contains(w.Path, "."): // a shared issuer's owner is not pinned
			severity, check = Critical, OpenTrust
		case open && strings.HasSuffix(w.Path, ".Principal"):
			continue
		}
		r.add(s.finding(severity, check, w.Line, w.Message, strings.TrimSpace("Correct "+w.Path)))
	}
}

func (r *review) checkProviders(s stored, parsed *policy.Policy) {
	for _, provider := range parsed.Providers() {
		if r.providerExists(provider.ARN) {
			continue
		}
		severity, check := Medium, NamesNothing
		if provider.Statement.Effect == policy.Deny {
			severity, check = High, VoidDeny
		}
		r.add(s.finding(severity, check, provider.Statement.Line,
			fmt.Sprintf("there is no identity provider %q; one that is made under that name will match", provider.ARN.Resource), "Correct or remove the principal"))
	}
}

func (r *review) providerExists(arn policy.ARN) bool {
	for _, kind := range []iamrules.Kind{iamrules.OIDCProvider, iamrules.SAMLProvider} {
		if _, err := r.Rules.Find(r.view, kind.Named(r.view.IAMARN(arn.Resource))); err == nil {
			return true
		}
	}
	for name := range r.Authenticator.Grantors {
		if id := r.Authenticator.Stated(name + ":" + filler); id != nil && id.ProviderARN == r.view.IAMARN(arn.Resource) {
			return true
		}
	}
	return false
}
