package keys

import (
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	maxTextLength = 1000
	maxGroups     = 200
)

// Owner names a local user or an outside identity, or neither.
type Owner struct {
	User string
	// Subject is PROVIDER:SUBJECT.
	Subject string
}

// holder is an Owner looked up.
type holder struct {
	// id is as directory.Key.Owner gives it.
	id, arn  string
	identity *identity.Identity
	// missing is told only to a caller who is allowed.
	missing error
}

// findOwner takes the zero Owner for the caller's own user or identity.
func (o *Operator) findOwner(owner Owner) (*holder, error) {
	view := o.caller.View
	if err := checkText("The user or subject", owner.User+owner.Subject); err != nil {
		return nil, err
	}
	// Respelled first, so that no spelling of the caller's own subject passes for someone else's.
	stated := o.service.Authenticator.Stated(owner.Subject)
	switch own := o.caller.Identity; {
	case owner.User != "" && owner.Subject != "":
		return nil, apierr.Validation("Give a user or a subject, not both.")
	case owner.User != "":
		user := directory.Users.Get(view, owner.User)
		if user == nil {
			return &holder{arn: view.IAMARN("user/" + owner.User), missing: noSuchEntity("There is no user named %s; make one with 'aws iam create-user', or with 'keylease key create --create-user'.", owner.User)}, nil
		}
		return &holder{id: user.ID, arn: view.UserARN(user)}, nil
	case own != nil && (owner.Subject == "" || stated != nil && stated.ID() == own.ID()):
		return &holder{id: own.ID(), arn: view.SubjectARN(own.ID()), identity: own}, nil
	case owner.Subject != "":
		return o.findSubject(stated)
	case o.caller.User != nil:
		return &holder{id: o.caller.User.ID, arn: view.UserARN(o.caller.User)}, nil
	}
	return nil, apierr.Validation("Give a user or a subject.")
}

func (o *Operator) findSubject(id *identity.Identity) (*holder, error) {
	view := o.caller.View
	if id == nil {
		return nil, apierr.Validation("A subject is PROVIDER:SUBJECT, as the audit trail's origin shows them.")
	}
	found := &holder{id: id.ID(), arn: view.SubjectARN(id.ID()), identity: id}
	if !o.service.Authenticator.KnowsProvider(view, id.Provider) {
		found.missing = noSuchEntity("There is no identity provider named %s; use a name from the server's settings.", id.Provider)
	}
	o.service.NameProvider(view, found.identity)
	return found, nil
}

// vouchFor gives another's identity the name and groups that an operator states.
func (o *Operator) vouchFor(owner *holder, name string, groups []string) error {
	switch {
	case name == "" && len(groups) == 0:
		return nil
	case owner.identity == nil:
		return apierr.Validation("A name and groups go with a subject; a local user's key follows that user's own groups.")
	case owner.id == o.caller.Owner():
		return apierr.Validation("Your own key takes the name and groups that your provider gave you; leave them out.")
	case len(groups) > maxGroups || slices.Contains(groups, ""):
		return apierr.Validation("A key can have %d groups at most, and none may be empty.", maxGroups)
	}
	for _, text := range append([]string{name}, groups...) {
		if err := checkText("A name or group", text); err != nil {
			return err
		}
	}
	owner.identity.Name, owner.identity.Groups = name, groups
	return nil
}

func checkText(what, text string) error {
	if utf8.RuneCountInString(text) > maxTextLength || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return apierr.Validation("%s must be one line of %d characters at most.", what, maxTextLength)
	}
	return nil
}

func noSuchEntity(format string, args ...any) error {
	return apierr.New(http.StatusNotFound, "NoSuchEntity", format, args...)
}
