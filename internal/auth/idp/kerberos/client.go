package kerberos

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/jcmturner/gokrb5/v8/client"
	krb5config "github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/credentials"
	"github.com/jcmturner/gokrb5/v8/spnego"

	"github.com/keylease/keylease/internal/base/secret"
)

// gokrb5 skips this setting.
var defaultCacheLine = regexp.MustCompile(`(?m)^\s*default_ccache_name\s*=\s*(\S+)`)

// Negotiate returns an Authorization header for one request to a service such as HTTP/s3.example.com.
// It finds the settings and the tickets where kinit does.
func Negotiate(service string) (secret.String, error) {
	text, settings, err := readSettings(cmp.Or(os.Getenv("KRB5_CONFIG"), "/etc/krb5.conf"))
	if err != nil {
		return secret.String{}, err
	}
	file, err := cacheFile(cacheName(text))
	if err != nil {
		return secret.String{}, err
	}
	var user *client.Client
	if err := guard(func() error {
		cache, err := credentials.LoadCCache(file)
		if err == nil {
			user, err = client.NewFromCCache(cache, settings)
		}
		return err
	}); err != nil {
		return secret.String{}, fmt.Errorf("no Kerberos ticket in %s (%w); run kinit", file, err)
	}
	service, _, _ = strings.Cut(service, "@") // krb5.conf's domain_realm and the KDC's referrals find the realm
	token, err := spnego.SPNEGOClient(user, service).InitSecContext()
	if err != nil {
		return secret.String{}, fmt.Errorf("cannot get a ticket for %s; run kinit again, or give the server's name in --service-principal: %w", service, err)
	}
	encoded, err := token.Marshal()
	return secret.New(Scheme + " " + base64.StdEncoding.EncodeToString(encoded)), err
}

// readSettings reads the first file of the list that exists.
func readSettings(list string) (string, *krb5config.Config, error) {
	for _, file := range filepath.SplitList(list) {
		text, err := os.ReadFile(file)
		if errors.Is(err, os.ErrNotExist) {
			continue
		}
		var settings *krb5config.Config
		if err == nil {
			err = guard(func() (err error) {
				settings, err = krb5config.NewFromString(string(text))
				return err
			})
		}
		// What gokrb5 calls unsupported is left over from Kerberos 4.
		if err != nil && !errors.As(err, new(krb5config.UnsupportedDirective)) {
			return "", nil, fmt.Errorf("reading %s: %w", file, err)
		}
		return string(text), settings, nil
	}
	return "", nil, fmt.Errorf("no Kerberos settings at %s; set KRB5_CONFIG to your krb5.conf", list)
}

func cacheName(settings string) string {
	name := "/tmp/krb5cc_%{uid}"
	if line := defaultCacheLine.FindStringSubmatch(settings); line != nil {
		name = line[1]
	}
	expand := strings.NewReplacer("%{uid}", strconv.Itoa(os.Getuid()), "%{euid}", strconv.Itoa(os.Geteuid()), "%{TEMP}", os.TempDir())
	return cmp.Or(os.Getenv("KRB5CCNAME"), expand.Replace(name))
}

// cacheFile returns the file behind the name of a credential cache.
func cacheFile(name string) (string, error) {
	kind, rest, typed := strings.Cut(name, ":")
	switch {
	case !typed || filepath.IsAbs(name):
		return name, nil
	case kind == "FILE":
		return rest, nil
	case kind == "DIR" && strings.HasPrefix(rest, ":"):
		return rest[1:], nil
	case kind == "DIR":
		primary, _ := os.ReadFile(filepath.Join(rest, "primary")) // without it, the primary cache is tkt
		return filepath.Join(rest, cmp.Or(strings.TrimSpace(string(primary)), "tkt")), nil
	}
	return "", fmt.Errorf("keylease cannot read a %s credential cache; run 'export KRB5CCNAME=FILE:$(mktemp)' and kinit again", kind)
}
