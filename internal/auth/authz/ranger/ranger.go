// Package ranger lets Apache Ranger's policies for an Ozone service decide S3 access and role assumption.
//
// An Authorizer turns a request into the questions that Ozone would ask, about a volume, a bucket and
// a key. A Source answers them: a Downloader in process, from Ranger Admin's policies, or a PDP by
// asking Ranger's decision service.
package ranger

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/auth/authz/ranger/engine"
)

// providerRolePrefix makes a group of a provider's role. As a Ranger role, it would give that role's
// rights to callers who may not assume it.
const providerRolePrefix = "_role:"

// Source answers questions from Ranger's policies.
type Source interface {
	// Check reports whether all is well, for operators.
	Check(context.Context) error
	Close()

	// answer stops at the first access type that is not allowed. With no questions, it allows a caller
	// that it could judge now, unless it can tell that the policies give that caller nothing.
	answer(ctx context.Context, caller *engine.Caller, questions []question) (answer, error)
}

// question asks for all of the access types on one resource.
type question struct {
	resource []engine.Element
	accesses []string
}

// answer is the result for the access type that was refused, or else for the last.
type answer struct {
	engine.Result
	resource []engine.Element
	access   string
}

// Authorizer implements authz.Authorizer.
type Authorizer struct {
	Source Source
	// Volume is the one that holds every bucket.
	Volume string
	Naming authz.Naming
}

// Authorize implements authz.Authorizer.
func (a *Authorizer) Authorize(ctx context.Context, req *authz.Request, action string) (authz.Verdict, error) {
	caller := a.caller(req)
	var questions []question
	switch name, isS3 := strings.CutPrefix(action, "s3:"); {
	case req.Role != nil:
		caller.Action = "AssumeRole"
		questions = []question{{[]engine.Element{{Level: roleLevel, Value: req.Role.Name}}, assumeRole}}
	case isS3:
		need, known := needs[name]
		if !known {
			return authz.Verdict{Layer: authz.RangerLayer, Reason: "no Ranger access type stands for " + action}, nil
		}
		if caller.Action = name; need.alias != "" {
			caller.Action, caller.VersionAction = need.alias, name
		}
		var err error
		if questions, err = need.questions(a.Volume, req); err != nil {
			return authz.Verdict{}, err
		}
	}
	got, err := a.Source.answer(ctx, caller, questions)
	if err != nil {
		return authz.Verdict{}, err
	}
	// A session is also how an administrator reaches IAM, where Ranger has no say.
	if len(questions) == 0 && !got.Allowed {
		got.Allowed = slices.ContainsFunc(req.Principal.Policies, func(p authn.NamedPolicy) bool { return p.Policy.AllowsAdministering() })
	}
	return got.verdict(caller), nil
}

// caller follows Ozone: a role's session is that Ranger role, with no user and no groups.
func (a *Authorizer) caller(req *authz.Request) *engine.Caller {
	caller := &engine.Caller{Address: req.Call.Source, Time: req.Call.Time}
	if role := req.Principal.RoleName(); role != "" {
		caller.Roles = []string{role}
		return caller
	}
	person := a.Naming.Person(req.Principal)
	caller.User, caller.Groups = person.User, person.Groups
	for _, role := range person.Roles {
		caller.Groups = append(caller.Groups, providerRolePrefix+role)
	}
	return caller
}

func (a *answer) verdict(caller *engine.Caller) authz.Verdict {
	verdict := authz.Verdict{Allowed: a.Allowed, Layer: authz.RangerLayer}
	if a.Policy != nil {
		verdict.Policy = a.Policy.ID
	}
	if a.Allowed {
		return verdict
	}
	who := fmt.Sprintf("user %q", caller.User) + listed(" in the groups", caller.Groups) + listed(" with the roles", caller.Roles)
	if caller.User == "" {
		who = fmt.Sprintf("role %q", caller.Roles[0])
	}
	if a.resource == nil {
		verdict.Reason = "no policy gives anything to " + who
		return verdict
	}
	what := fmt.Sprintf("%s on %.400s to %s", a.access, resourceName(a.resource), who)
	switch verdict.Explicit = a.Policy != nil; {
	case !verdict.Explicit:
		verdict.Reason = "no policy gives " + what
	case a.Policy.Name == "":
		verdict.Reason = "the policy denies " + what
	default:
		verdict.Reason = fmt.Sprintf("%q denies %s", a.Policy.Name, what)
	}
	return verdict
}

func listed(label string, names []string) string {
	if len(names) == 0 {
		return ""
	}
	return fmt.Sprintf("%s %.200q", label, strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), ", "))
}

// resourceName writes a resource as Ranger does, such as key:s3v/bucket/dir/file.
func resourceName(resource []engine.Element) string {
	values := make([]string, len(resource))
	for i, element := range resource {
		if values[i] = strings.ReplaceAll(element.Value, `\`, `\\`); element.Value == "" {
			values[i] = "*"
		}
	}
	return resource[len(resource)-1].Level + ":" + strings.Join(values, "/")
}
