package strictyaml

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// pathKey matches the keys whose values are paths.
var pathKey = regexp.MustCompile(`(^|[._])(file|dir|keytab)$`)

// expandHome reads a leading ~ in a path as a shell would.
func (d *decoder) expandHome(text, key string) (expanded string, ok bool) {
	if d.LookupEnv == nil || !strings.HasPrefix(text, "~") || !pathKey.MatchString(key) {
		return text, true
	}
	// Data may already be under that very name, and must not be left behind for an empty directory.
	if _, err := os.Lstat(text); err == nil {
		d.warnf(key, "the path exists in the working directory with the ~ as part of its name, so that one is used; move it, or write ./ before the ~")
		return text, true
	}
	home, _ := d.LookupEnv("HOME")
	if first, _, _ := strings.Cut(text, "/"); first != "~" || home == "" {
		d.failf(key, "~ stands only for $HOME, which must be set, as in ~/keylease; write the path in full")
		return "", false
	}
	return filepath.Join(home, text[1:]), true
}
