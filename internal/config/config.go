// Package config holds the server's settings, and refuses those that are unsafe or ambiguous.
//
// A section is a struct in a file of its own, and one field of Config. Package strictyaml does the rest
// from its `yaml` tags: ${VAR}, environment variables, *_file twins of secret.String fields, and unknown
// keys. A section, an element of a list included, may have SetDefaults() and Validate(*Report); one that
// is off until configured is a pointer. Every key needs a row in docs/reference/configuration.md.
// A field that a running server cannot change is tagged `reload:"restart"`.
package config

import (
	"bytes"
	"net/netip"
	"regexp"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/base/units"
)

const (
	envPrefix     = "KEYLEASE"
	maxFileSize   = units.MiB
	defaultRegion = "us-east-1"
)

var accountIDShape = regexp.MustCompile(`^[0-9]{12}$`)

// Report takes the errors and warnings of a section's Validate method.
type Report = strictyaml.Report

// Config is every setting of a server. Load and Parse return it checked, with all defaults filled in.
type Config struct {
	DataDir        string         `yaml:"data_dir" reload:"restart"`
	AccountID      string         `yaml:"account_id" reload:"restart"`
	Region         string         `yaml:"region" reload:"restart"`
	Listen         Listen         `yaml:"listen" reload:"restart"`
	TLS            TLS            `yaml:"tls" reload:"restart"`
	Log            Log            `yaml:"log"`
	Audit          Audit          `yaml:"audit" reload:"restart"`
	Store          Store          `yaml:"store" reload:"restart"`
	KMS            KMS            `yaml:"kms" reload:"restart"`
	Backends       []Backend      `yaml:"backends"` // never empty
	S3             S3             `yaml:"s3"`
	TrustedProxies []netip.Prefix `yaml:"trusted_proxies"`
	AllowAnonymous bool           `yaml:"allow_anonymous"`
	STS            STS            `yaml:"sts"`
	Limits         Limits         `yaml:"limits"`
	ManagedKeys    ManagedKeys    `yaml:"managed_keys"`
	ShareLinks     ShareLinks     `yaml:"share_links"`
	WebIdentity    WebIdentity    `yaml:"web_identity"`
	LDAP           []LDAP         `yaml:"ldap"`
	SAML           SAML           `yaml:"saml"`
	Keystone       *Keystone      `yaml:"keystone"`
	Kerberos       *Kerberos      `yaml:"kerberos"`
	Webhook        *Webhook       `yaml:"webhook"`
	Certificates   *Certificates  `yaml:"certificates"`
	Authorizer     Authorizer     `yaml:"authorizer"`
	Console        Console        `yaml:"console"`

	warnings []strictyaml.Problem
	source   source
}

// Load reads the settings from a file, or from the environment alone if path is empty.
// A nil lookupEnv is an empty environment. What is wrong with the settings comes as strictyaml.Problems.
func Load(path string, lookupEnv func(string) (string, bool)) (*Config, error) {
	if path == "" {
		return Parse("", lookupEnv)
	}
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	cfg, err := source{path: path, text: secret.New(string(text)), lookupEnv: lookupEnv}.decode()
	if err == nil && len(bytes.TrimSpace(text)) == 0 {
		// A template that failed to render leaves this, and objects would go to the built-in store.
		cfg.warnings = append(cfg.warnings, strictyaml.Problem{File: textfile.Name(path), Message: "the settings file is empty, so the defaults apply"})
	}
	return cfg, err
}

// Parse is Load for text that is already in memory.
func Parse[Text string | []byte](text Text, lookupEnv func(string) (string, bool)) (*Config, error) {
	return source{text: secret.New(string(text)), lookupEnv: lookupEnv}.decode()
}

func (from source) decode() (*Config, error) {
	if from.lookupEnv == nil {
		from.lookupEnv = func(string) (string, bool) { return "", false }
	}
	cfg := &Config{source: from}
	cfg.source.secrets = Secrets{}
	warnings, err := strictyaml.Decode([]byte(from.text.Reveal()), cfg, strictyaml.Options{
		File: textfile.Name(from.path), LookupEnv: from.lookupEnv, EnvPrefix: envPrefix,
		ReadSecret: func(path string) (value secret.String, err error) {
			value, err = from.secrets.read(path)
			cfg.source.secrets[path] = value
			return value, err
		},
	})
	if err != nil {
		return nil, err
	}
	cfg.warnings = warnings
	return cfg, nil
}

// Warnings lists the settings that are allowed but weaken the server.
func (c *Config) Warnings() []strictyaml.Problem { return c.warnings }

// SetDefaults implements strictyaml.Defaulter.
func (c *Config) SetDefaults() {
	c.DataDir = "./keylease-data"
	c.AccountID = "000000000000"
	c.Region = defaultRegion
}

// Validate checks the top-level keys, and settles what depends on more than one section.
func (c *Config) Validate(r *Report) {
	require(r, "data_dir", c.DataDir)
	requireName(r, "region", c.Region)
	if !accountIDShape.MatchString(c.AccountID) {
		r.Errorf("account_id", "want 12 digits, as in an AWS account id")
	}
	for i, network := range c.TrustedProxies {
		if network.Bits() == 0 {
			r.Warnf(strictyaml.Index("trusted_proxies", i), "every client can choose its own aws:SourceIp; list only your load balancers")
		}
	}
	c.Audit.settle(c.DataDir)
	c.KMS.settle(c.DataDir)
	c.settleListeners(r)
	c.settleBackends(r)
	c.checkArchiveStore(r)
	c.checkConsoleClients(r)
	c.Authorizer.settlePlainNames(r, c.checkProviderNames(r))
	c.checkCertificatesHaveTLS(r)
}
