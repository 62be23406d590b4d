package login

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/atomicfile"
)

// DefaultName is the profile of a person who names none.
const DefaultName = "keylease"

const (
	settingsFile = "settings.json"
	cacheFile    = "cache.json"
	lockFile     = ".lock"

	lockTimeout = 2 * time.Minute
	lockPoll    = 20 * time.Millisecond
)

// A name is safe as a directory, in a section header and on a command line.
var nameShape = regexp.MustCompile(`^\w[\w.@+-]{0,63}$`)

// ErrSignedOut is wrapped by the errors of a login that has no cache.
var ErrSignedOut = errors.New("not signed in")

// Login is one profile's files. Any number of processes may use it at once.
type Login struct {
	Name string
	dir  string
	now  func() time.Time
}

// Home returns the directory of all logins. It depends on HOME alone, so that a notebook or a scheduled
// job finds what a shell wrote.
func Home() (string, error) {
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("cannot find where to keep your login: %w", err)
	}
	return filepath.Join(home, ".aws", "keylease"), nil
}

// Open names a login, which need not exist. It touches no file.
func Open(home, name string, now func() time.Time) (*Login, error) {
	if !nameShape.MatchString(name) {
		return nil, errors.New("a profile's name is a letter or digit, then up to 63 more or any of _ . @ + -")
	}
	return &Login{Name: name, dir: filepath.Join(home, name), now: now}, nil
}

// Names lists the logins that have ever succeeded.
func Names(home string) (names []string) {
	entries, _ := os.ReadDir(home) // no directory, no logins
	for _, entry := range entries {
		if _, err := os.Stat(filepath.Join(home, entry.Name(), settingsFile)); err == nil {
			names = append(names, entry.Name())
		}
	}
	return names
}

// Command is what the person types to sign in again.
func (l *Login) Command() string { return "keylease login --profile " + l.Name }

// Settings returns those of the last sign-in, or none.
func (l *Login) Settings() (settings Settings, err error) {
	if err := l.read(settingsFile, &settings); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Settings{}, fmt.Errorf("%w; run '%s URL'", err, l.Command())
	}
	return settings, nil
}

// Target returns the server that the login is signed in to.
func (l *Login) Target() (*Target, error) {
	c, err := l.readCache()
	if err != nil {
		return nil, err
	}
	return &c.Target, nil
}

type cache struct {
	Target       Target      `json:"target"`
	RefreshToken wire.Secret `json:"refresh_token,omitzero"`
	// RefreshBy, if set, is when to use the refresh token so that it does not run out unused.
	RefreshBy time.Time `json:"refresh_by,omitzero"`
	// Sessions ends with the current one. The others are kept until they expire, for a logout to end.
	Sessions []Session `json:"sessions"`
	// FailedAt is when a renewal last failed.
	FailedAt time.Time `json:"failed_at,omitzero"`
}

func (c *cache) current() Session { return c.Sessions[len(c.Sessions)-1] }

func (c *cache) add(session Session) {
	live := slices.DeleteFunc(c.Sessions, func(old Session) bool { return old.Expires.Before(session.Issued) })
	c.Sessions, c.FailedAt = append(live, session), time.Time{}
}

func (l *Login) readCache() (*cache, error) {
	c := new(cache)
	switch err := l.read(cacheFile, c); {
	case errors.Is(err, fs.ErrNotExist), err == nil && len(c.Sessions) == 0:
		return nil, fmt.Errorf("%w; run '%s'", ErrSignedOut, l.Command())
	case err != nil:
		return nil, fmt.Errorf("%w; run '%s'", err, l.Command())
	}
	return c, nil
}

func (l *Login) read(file string, into any) error {
	path := filepath.Join(l.dir, file)
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if json.Unmarshal(content, into) != nil { // its error may quote a secret
		return fmt.Errorf("%s is damaged", path)
	}
	return nil
}

// write needs the lock. Readers need none, since a file is replaced whole.
func (l *Login) write(file string, value any) error {
	content, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(l.dir, file), append(content, '\n'))
}

func (l *Login) lock(ctx context.Context) (unlock func(), err error) { return Lock(ctx, l.dir) }

// Lock makes dir private, and keeps other processes from locking it until unlock is called or this one ends.
func Lock(ctx context.Context, dir string) (unlock func(), err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if err := os.Chmod(dir, 0o700); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, lockTimeout)
	defer cancel()
	lock := flock.New(filepath.Join(dir, lockFile))
	if _, err := lock.TryLockContext(ctx, lockPoll); errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("another keylease process holds %s; end it if it is stuck", lock.Path())
	} else if err != nil {
		return nil, err
	}
	return func() { _ = lock.Unlock() }, nil
}
