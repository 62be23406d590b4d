package config

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"os"
	"reflect"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/textfile"
)

// source is where settings came from, so that they can be read again.
type source struct {
	path      string
	text      secret.String
	lookupEnv func(string) (string, bool)
	secrets   Secrets
}

// Secrets is the content of secret files, by path.
type Secrets map[string]secret.String

// Equal reports whether the same files held the same secrets.
func (s Secrets) Equal(other Secrets) bool { return maps.EqualFunc(s, other, secret.String.Equal) }

// Secrets returns what the secret files held when the settings were read.
func (c *Config) Secrets() Secrets { return c.source.secrets }

// Reread returns what the files hold now. One that cannot be read is empty.
func (s Secrets) Reread() Secrets {
	now := make(Secrets, len(s))
	for path := range s {
		now[path], _ = s.read(path) // reading the settings again reports it
	}
	return now
}

func (s Secrets) read(path string) (secret.String, error) {
	if known, found := s[path]; found && readsOnce(path) {
		return known, nil
	}
	return textfile.ReadSecret(path)
}

// readsOnce reports whether path is a pipe, which would give nothing, or hang, a second time.
func readsOnce(path string) bool {
	info, err := os.Stat(path)
	return path == textfile.Stdin || err == nil && !info.Mode().IsRegular()
}

// Reread reads the settings again from where they came.
func (c *Config) Reread() (*Config, error) {
	from := c.source
	if from.path != "" && !readsOnce(from.path) {
		text, err := textfile.Read(from.path, maxFileSize)
		if err != nil {
			return nil, err
		}
		if len(bytes.TrimSpace(text)) == 0 && !from.text.IsZero() {
			return nil, errors.New(from.path + " is empty; reload once it has been written, or restart to use the defaults")
		}
		from.text = secret.New(string(text))
	}
	return from.decode()
}

// RereadSecrets reads only the secret files again, since the settings file may be half edited.
func (c *Config) RereadSecrets() (*Config, error) { return c.source.decode() }

// KeepUntilRestart gives the settings tagged `reload:"restart"` their running values, and names those that differed.
func (c *Config) KeepUntilRestart(running *Config) (names []string) {
	return keep(reflect.ValueOf(c).Elem(), reflect.ValueOf(running).Elem(), "", "")
}

func keep(next, running reflect.Value, prefix, inherited string) (names []string) {
	for field, value := range next.Fields() {
		key, isSetting := field.Tag.Lookup("yaml")
		rule, old := cmp.Or(field.Tag.Get("reload"), inherited), running.FieldByIndex(field.Index)
		switch {
		case !isSetting:
		case field.Type.Kind() == reflect.Struct && field.Type.PkgPath() == next.Type().PkgPath():
			names = append(names, keep(value, old, prefix+key+".", rule)...)
		case rule == "restart" && !reflect.DeepEqual(value.Interface(), old.Interface()):
			names = append(names, prefix+key)
			value.Set(old)
		}
	}
	return names
}
