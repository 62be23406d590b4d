package console

import (
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/console/snippet"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/scope"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

const shortestSession = 15 * time.Minute

// accessView is who the caller is, and what they can act as.
type accessView struct {
	*authn.Principal
	Roles part[*directory.Role]
	// AllRoles says that no other role could be assumed.
	AllRoles bool
	// OwnRights says that credentials with no role could do something.
	OwnRights bool
	// Renew is where an SSO user signs in again, which lets credentials last their full time.
	Renew string
}

func (q *request) access() accessView {
	roles, complete, err := q.Broker.Roles(q.ctx(), q.call, q.caller)
	view := accessView{
		Principal: q.caller, Roles: partOf(q, roles, err), AllRoles: complete,
		OwnRights: len(q.caller.Policies) > 0 || q.caller.User != nil || q.decider.Outside != nil,
	}
	if id := q.caller.Identity; id != nil && q.caller.Key == nil && q.ssoClient(id.Provider) != nil {
		view.Renew = link("/signin/sso", "provider", id.Provider, "next", "/credentials")
	}
	return view
}

func accessPage(q *request) error { return q.show("access", "/", "My access", q.access()) }

func credentialsPage(q *request) error {
	return q.show("credentials", "/credentials", "Get credentials", q.access())
}

type issuedView struct {
	AccessKeyID, ARN, Scope string
	Expires                 time.Time
	// Shortened says that the sign-in behind the console does not allow the time asked for.
	Shortened bool
	Snippets  []snippet.Snippet
}

// readScope also returns the scope as snippet.Access.Folder.
func (q *request) readScope() (narrowed scope.Scope, folder string, err error) {
	// A prefix may begin or end with a space.
	bucket, prefix := q.field("bucket"), q.http.PostFormValue("prefix")
	if narrowed, err = scope.New(bucket, prefix, q.field("access") == "write"); err != nil {
		return narrowed, "", apierr.Validation("%s.", strings.ToUpper(err.Error()[:1])+err.Error()[1:])
	}
	return narrowed, strings.TrimSuffix(bucket+"/"+prefix, "/") + "/", nil
}

func (q *request) snippets(accessKeyID string, plain, token secret.String, folder string) []snippet.Snippet {
	return snippet.All(snippet.Access{Endpoint: q.S3URL, Region: q.Region, AccessKeyID: accessKeyID, Secret: plain, Token: token, Folder: folder})
}

func issueCredentials(q *request) error {
	narrowed, folder, err := q.readScope()
	if err != nil {
		return err
	}
	ask := broker.Ask{Policy: narrowed.Policy(), RoleARN: q.field("role")}
	if ask.Duration, err = units.ParseDuration(q.field("duration")); err != nil || ask.Duration < shortestSession || ask.Duration > session.MaxLifetime {
		return apierr.Validation("Choose a time from 15 minutes to 12 hours.")
	}
	if ask.RoleARN != "" && !strings.HasPrefix(ask.RoleARN, "arn:") {
		ask.RoleARN = q.caller.View.IAMARN("role/" + ask.RoleARN)
	}
	issued, err := q.Broker.IssueFromConsole(q.ctx(), q.call, q.caller, ask)
	if err != nil {
		return err
	}
	return q.show("issued", "/credentials", "Your credentials", issuedView{
		AccessKeyID: issued.AccessKeyID, ARN: issued.ARN, Scope: narrowed.String(), Expires: issued.Expires,
		Shortened: issued.Expires.Sub(issued.Issued) < ask.Duration, Snippets: q.snippets(issued.AccessKeyID, issued.Secret, issued.Token, folder),
	})
}
