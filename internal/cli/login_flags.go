package cli

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/keylease/keylease/internal/aws/scope"
	"github.com/keylease/keylease/internal/base/shell"
	"github.com/keylease/keylease/internal/client/login"
)

type loginFlags struct {
	profile string
	force   bool
	given   login.Settings
}

func (f *loginFlags) register(flags *pflag.FlagSet) {
	s := &f.given
	flags.SortFlags = false
	flags.StringVar(&f.profile, "profile", "", "the AWS profile's `name` (default: "+login.DefaultName+" or, with no URL, your only login)")
	flags.BoolVar(&s.Device, "device", false, "sign in with a code, in a browser on another machine")
	flags.StringVar(&s.Provider.Role, "role", "", "the `role` to assume, by name or ARN")
	flags.Var((*durationFlag)(&s.Duration), "for", "how long each set of credentials lasts, 15m to 12h (default 1h)")
	flags.Lookup("for").DefValue = "0"
	flags.StringVar(&s.Bucket, "bucket", "", "allow only reading this `bucket`")
	flags.StringVar(&s.Prefix, "prefix", "", "allow only this `folder` of the bucket")
	flags.BoolVar(&s.Write, "write", false, "with --bucket, allow writing and deleting objects too")
	flags.StringVar(&s.Provider.Name, "provider", "", "the provider's `name`, if the server has several")
	flags.StringVar(&s.CAFile, "ca-file", "", "a PEM `file` of private CAs to trust (default $AWS_CA_BUNDLE)")
	flags.BoolVar(&f.force, "force", false, "take over a profile that keylease did not write")
	flags.BoolVar(&s.NoConfig, "no-config", false, "print the profile, and leave the AWS config file alone")
	flags.StringVar(&s.Provider.Issuer, "issuer", "", "the OpenID issuer's `URL`, if the server does not publish it")
	flags.StringVar(&s.Provider.ClientID, "client-id", "", "the `id` of a public client at the issuer")
	flags.StringSliceVar(&s.Provider.Scopes, "scopes", nil, "the OAuth `scopes` to ask for, with commas between")
	flags.StringSliceVar(&s.Provider.Audiences, "audience", nil, "send the access token, not the ID token, if it has this `audience`")
	flags.Uint16Var(&s.Provider.Port, "port", 0, "the loopback `port` that the browser returns to (default: any)")
	flags.StringVar(&s.AdminURL, "admin-url", "", "the admin API's `URL`, where logout revokes the credentials")
}

// settle returns the login that is meant, and its remembered settings with the given flags over them.
func (f *loginFlags) settle(flags *pflag.FlagSet, args []string) (*login.Login, login.Settings, error) {
	var s login.Settings
	if len(args) > 0 {
		f.profile = cmp.Or(f.profile, loginInEnvironment(), login.DefaultName)
	}
	signIn, err := openLogin(f.profile)
	if err != nil {
		return nil, s, err
	}
	if len(args) > 0 {
		if s.URL, err = login.ServerURL(args[0]); err != nil {
			return nil, s, usagef("URL: %w", err)
		}
	} else if s, err = signIn.Settings(); err != nil {
		return nil, s, err
	} else if s.URL == "" {
		return nil, s, usagef("give the server's URL the first time, as in 'keylease login https://s3.example.com'")
	}
	if err := f.check(flags); err != nil {
		return nil, s, err
	}
	f.overlay(flags, &s)
	if s.CAFile = cmp.Or(s.CAFile, os.Getenv("AWS_CA_BUNDLE")); s.CAFile != "" {
		s.CAFile, err = filepath.Abs(s.CAFile)
	}
	return signIn, s, err
}

func (f *loginFlags) check(flags *pflag.FlagSet) error {
	s := f.given
	if flags.Changed("for") && (s.Duration < shortestSession || s.Duration > longestSession) {
		return usagef("--for must be from 15m to 12h")
	}
	for name, list := range map[string][]string{"scopes": s.Provider.Scopes, "audience": s.Provider.Audiences} {
		if flags.Changed(name) && len(list) == 0 {
			return usagef("--%s is empty; give it a value or leave it out", name)
		}
	}
	if s.AdminURL != "" {
		if _, err := login.ServerURL(s.AdminURL); err != nil {
			return usagef("--admin-url: %w", err)
		}
	}
	if s.Bucket != "" {
		if _, err := scope.New(s.Bucket, s.Prefix, s.Write); err != nil {
			return usageError{err}
		}
	} else if flags.Changed("prefix") || flags.Changed("write") {
		return usagef("--prefix and --write need --bucket")
	}
	return nil
}

func (f *loginFlags) overlay(flags *pflag.FlagSet, s *login.Settings) {
	given, p := f.given, &s.Provider
	for name, apply := range map[string]func(){
		"device":    func() { s.Device = given.Device },
		"no-config": func() { s.NoConfig = given.NoConfig },
		"for":       func() { s.Duration = given.Duration },
		"bucket":    func() { s.Bucket, s.Prefix, s.Write = given.Bucket, given.Prefix, given.Write },
		"ca-file":   func() { s.CAFile = given.CAFile },
		"admin-url": func() { s.AdminURL = given.AdminURL },
		"role":      func() { p.Role = given.Provider.Role },
		"provider":  func() { p.Name = given.Provider.Name },
		"issuer":    func() { p.Issuer = given.Provider.Issuer },
		"client-id": func() { p.ClientID = given.Provider.ClientID },
		"scopes":    func() { p.Scopes = strings.Fields(strings.Join(given.Provider.Scopes, " ")) },
		"audience":  func() { p.Audiences = given.Provider.Audiences },
		"port":      func() { p.Port = given.Provider.Port },
	} {
		if flags.Changed(name) {
			apply()
		}
	}
}

// folderURL is one shell word.
func folderURL(bucket, prefix string) string {
	return shell.Quote(strings.TrimSuffix("s3://"+bucket+"/"+prefix, "/") + "/")
}
