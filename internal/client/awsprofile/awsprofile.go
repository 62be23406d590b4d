// Package awsprofile keeps one profile in the AWS config file.
//
// The file is a person's own, so it is edited as lines, and no byte outside the profile changes. INI
// libraries write a file anew, and do not read nested values as the AWS CLI does.
package awsprofile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/keylease/keylease/internal/base/atomicfile"
	"github.com/keylease/keylease/internal/base/shell"
)

const (
	processArguments = " credential-process --profile "
	maxFileSize      = 16 << 20
	maxLinks         = 40
)

// The Go SDK takes these for the start of a comment, even in quotes. A shell joins the two halves again.
var hideComments = strings.NewReplacer(" #", " ''#", " ;", " '';")

// Profile is one that gets its credentials from keylease. Its name needs no quoting.
type Profile struct {
	Name string
	// Program is the path of keylease.
	Program     string
	EndpointURL string
	Region      string
	// CAFile may be empty.
	CAFile string
	// FormerCAFile tells the bundle that an earlier login wrote from one that the person added.
	FormerCAFile string
}

func (p Profile) settings() []setting {
	settings := []setting{
		{"credential_process", quote(p.Program, runtime.GOOS) + processArguments + p.Name},
		{"endpoint_url", p.EndpointURL},
		{"region", p.Region},
	}
	if p.CAFile != "" {
		settings = append(settings, setting{"ca_bundle", p.CAFile})
	}
	return settings
}

// wrote reports whether a credential_process is this login's, wherever the program then was.
// Other tools take the very same arguments.
func (p Profile) wrote(process string) bool {
	program, found := strings.CutSuffix(process, processArguments+p.Name)
	name := program[strings.LastIndexAny(program, `/\`)+1:]
	return found && (program == quote(p.Program, runtime.GOOS) || strings.HasPrefix(strings.ToLower(name), "keylease"))
}

func quote(program, system string) string {
	switch {
	case system != "windows":
		return hideComments.Replace(shell.Quote(program))
	case strings.ContainsAny(program, " &()^,;="):
		return `"` + program + `"`
	}
	return program
}

// String returns the profile as a section of the file.
func (p Profile) String() string {
	text := "[profile " + p.Name + "]\n"
	if p.Name == "default" {
		text = "[default]\n"
	}
	for _, s := range p.settings() {
		text += s.key + " = " + s.value + "\n"
	}
	return text
}

// ConfigPath returns the file that AWS's tools read profiles from.
func ConfigPath() string { return sharedPath("AWS_CONFIG_FILE", "config") }

// CredentialsPath returns the file that they read keys from.
func CredentialsPath() string { return sharedPath("AWS_SHARED_CREDENTIALS_FILE", "credentials") }

func sharedPath(variable, name string) string {
	home, _ := os.UserHomeDir() // a login has failed by now if there is none
	path := os.Getenv(variable)
	if rest, inHome := strings.CutPrefix(path, "~/"); inHome {
		return filepath.Join(home, rest)
	} else if path == "" {
		return filepath.Join(home, ".aws", name)
	}
	return path
}

// Check returns the error that Write would, short of writing.
func Check(path string, p Profile, force bool) error {
	_, _, err := plan(path, p, force)
	return err
}

// Write adds the profile or brings it up to date, and reports whether the file changed. With force, it
// takes over a profile that keylease did not write. A link stays a link, and the file keeps its mode.
func Write(path string, p Profile, force bool) (changed bool, err error) {
	old, text, err := plan(path, p, force)
	if err != nil || text == old.text {
		return false, err
	}
	if err := os.MkdirAll(filepath.Dir(old.path), 0o700); err != nil {
		return false, err
	}
	return true, atomicfile.WriteMode(old.path, []byte(text), old.mode)
}

func plan(path string, p Profile, force bool) (old file, text string, err error) {
	if old, err = read(path); err == nil {
		text, err = edit(old.text, p, force)
	}
	// A rename would replace it all the same.
	if err == nil && text != old.text && old.mode&0o200 == 0 {
		err = errors.New("it is read-only; make it writable, or use --no-config")
	}
	if err != nil {
		return old, "", fmt.Errorf("%s: %w", path, err)
	}
	return old, text, nil
}

// file is empty and private if it does not exist.
type file struct {
	path, text string
	mode       fs.FileMode
}

func read(path string) (file, error) {
	for range maxLinks {
		info, err := os.Lstat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return file{path: path, mode: 0o600}, nil
		case err != nil:
			return file{}, err
		case info.Mode()&fs.ModeSymlink != 0:
			if path, err = follow(path); err != nil {
				return file{}, err
			}
		case !info.Mode().IsRegular() || info.Size() > maxFileSize:
			return file{}, errors.New("it is not a plain file of at most 16 MiB; check AWS_CONFIG_FILE, or use --no-config")
		default:
			text, err := os.ReadFile(path)
			return file{path, string(text), info.Mode().Perm()}, err
		}
	}
	return file{}, errors.New("its symbolic links form a loop; mend them")
}

// follow takes one step, since filepath.EvalSymlinks fails on a link to a file that is yet to be made.
func follow(link string) (string, error) {
	target, err := os.Readlink(link)
	if err != nil || filepath.IsAbs(target) {
		return target, err
	}
	dir, err := filepath.EvalSymlinks(filepath.Dir(link))
	return filepath.Join(dir, target), err
}
