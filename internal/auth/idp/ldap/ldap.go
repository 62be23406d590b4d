// Package ldap signs in the users of LDAP directories and Active Directory, and keeps up with them afterwards.
//
// A service account searches for the login, and only then is the password tried, on the one entry found.
// Directories are searched in order, and the first that holds the name decides. One that cannot be asked
// stops the search, so an outage never hands a name to another directory's user.
//
// A user's groups live in directory.Subjects rather than in tokens. That keeps tokens small, and lets
// a periodic check change or end the sessions that are already out.
package ldap

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// The longest login and password, in characters.
const (
	MaxLogin    = 256
	MaxPassword = 1024
)

// refusalTime is the least that a refusal takes, so that its speed does not tell whether the user exists.
const refusalTime = 250 * time.Millisecond

var errRefused = apierr.New(http.StatusForbidden, "AccessDenied", "The user name or password is wrong, or the account may not sign in.")

// errNoVerdict marks an outage that began after the password was sent. It counts as a wrong guess:
// a server may stall only on wrong passwords, and then the lack of an answer is one.
var errNoVerdict = errors.New("the password got no verdict, which counts as a wrong guess")

// Options are what the directories need.
type Options struct {
	Settings []config.LDAP
	// State is keylease's own directory.
	State *directory.Directory
	Log   *slog.Logger
}

// Directories is every configured directory. It is safe for concurrent use.
type Directories struct {
	all []*Directory
	// logins counts guesses by the name typed. entries counts them by the user found, who may have several names.
	logins, entries *throttle.Limiter
}

// New prepares the directories. It makes no connection, so a server may be down.
func New(options Options) (*Directories, error) {
	ds := &Directories{logins: throttle.New(options.State.Now), entries: throttle.New(options.State.Now)}
	for _, settings := range options.Settings {
		d, err := newDirectory(settings, options.State, options.Log)
		if err != nil {
			return nil, fmt.Errorf("LDAP directory %s: %w", settings.Name, err)
		}
		ds.all = append(ds.all, d)
	}
	return ds, nil
}

// All returns the directories, in the order of the settings.
func (ds *Directories) All() []*Directory { return ds.all }

// Only returns the set of just the named directory. Guesses count against both sets.
func (ds *Directories) Only(name string) (*Directories, error) {
	i := slices.IndexFunc(ds.all, func(d *Directory) bool { return d.Name() == name })
	if i < 0 {
		return nil, apierr.Validation("No LDAP directory has that name; give a name from the server's ldap settings, or none.")
	}
	return &Directories{all: ds.all[i : i+1], logins: ds.logins, entries: ds.entries}, nil
}

// Authenticate checks a password, and records the user so that sessions can be made for the identity.
// It sets call.Provider. A wrong password, an unknown user and a disabled one differ only in their Cause.
func (ds *Directories) Authenticate(ctx context.Context, call *authz.Call, username string, password secret.String) (*identity.Identity, error) {
	login := strings.TrimSpace(username)
	// To many servers, a bind with no password is an anonymous one, and succeeds. One that is
	// written in C may take a NUL for the password's end.
	if length := utf8.RuneCountInString(password.Reveal()); length == 0 || length > MaxPassword || strings.ContainsRune(password.Reveal(), 0) {
		return nil, apierr.Validation("The password must have 1 to %d characters, and no NUL.", MaxPassword)
	}
	if login == "" || utf8.RuneCountInString(login) > MaxLogin || !utf8.ValidString(login) || strings.ContainsFunc(login, unicode.IsControl) {
		return nil, apierr.Validation("The user name must be one line of 1 to %d characters.", MaxLogin)
	}
	guess, err := ds.logins.Begin(ctx, strings.ToLower(login), call.Source)
	if err != nil {
		return nil, err
	}
	defer guess.End()

	earliestRefusal := time.After(refusalTime)
	id, err := ds.signIn(ctx, call, login, password)
	switch {
	case err == nil:
		guess.Right()
	case apierr.HasCode(err, errRefused.Code):
		guess.Wrong()
		<-earliestRefusal
	case errors.Is(err, errNoVerdict):
		guess.Wrong()
	}
	return id, err
}

func (ds *Directories) signIn(ctx context.Context, call *authz.Call, login string, password secret.String) (*identity.Identity, error) {
	d, found, err := ds.locate(ctx, call, login)
	if err != nil {
		return nil, err
	}
	if found.barred != "" {
		return nil, errRefused.Because(fmt.Errorf("%s %s", found.dn, found.barred))
	}
	guess, err := ds.entries.Begin(ctx, d.Name()+":"+found.subject(), call.Source)
	if apierr.HasCode(err, "Throttling") {
		// Throttling would tell the caller that two names are one user.
		return nil, errRefused.Because(fmt.Errorf("%s: %w", found.dn, errors.Unwrap(err)))
	} else if err != nil {
		return nil, err
	}
	defer guess.End()

	id, err := d.verify(ctx, found, password)
	if err != nil {
		if apierr.HasCode(err, errRefused.Code) || errors.Is(err, errNoVerdict) {
			guess.Wrong()
		}
		return nil, err
	}
	guess.Right()
	if err := d.remember(ctx, id); err != nil {
		return nil, err
	}
	return id, nil
}

func (ds *Directories) locate(ctx context.Context, call *authz.Call, login string) (*Directory, *user, error) {
	for _, d := range ds.all {
		call.Provider = d.Name()
		found, err := use(ctx, d.pool, func(c *conn) (*user, error) { return d.findLogin(c, login) })
		if err != nil {
			return nil, nil, unavailable(err)
		}
		if found != nil {
			return d, found, nil
		}
	}
	if len(ds.all) > 1 {
		call.Provider = ""
	}
	// The login is not quoted: people type passwords there.
	return nil, nil, errRefused.Because(errors.New("no entry under base_dn that matches user_filter has this login"))
}

func unavailable(cause error) error { return apierr.Unavailable("The LDAP directory", cause) }
