package config

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/strictyaml"
)

// Values of Ranger.Mode.
const (
	RangerDownload = "download"
	RangerPDP      = "pdp"
)

// localSource stands for keylease's own users in PlainNames.
const localSource = "_local"

var (
	// A volume is one level of a Ranger resource name, so it holds no separator or wildcard.
	volumeShape     = regexp.MustCompile(`^[\w.-]+$`)
	userHeaderShape = regexp.MustCompile(`^[A-Za-z0-9-]+$`)
)

// Authorizer hands S3 and role assumption to Ranger or OPA. With neither, IAM policy decides.
type Authorizer struct {
	Ranger *Ranger `yaml:"ranger"`
	OPA    *OPA    `yaml:"opa"`

	PlainNames  []string `yaml:"plain_names"`
	ShortRealms []string `yaml:"short_realms"`
}

// Ranger is one service of the type ozone in Apache Ranger.
type Ranger struct {
	Mode              string        `yaml:"mode"`
	URL               string        `yaml:"url"`
	Service           string        `yaml:"service"`
	Volume            string        `yaml:"volume"`
	Username          string        `yaml:"username"`
	CAFile            string        `yaml:"ca_file"`
	Timeout           time.Duration `yaml:"timeout"`
	AllowInsecureHTTP bool          `yaml:"allow_insecure_http"`

	Password     secret.String `yaml:"password"`
	PollInterval time.Duration `yaml:"poll_interval"`
	MaxStaleness time.Duration `yaml:"max_staleness"`
	RangerGroups bool          `yaml:"ranger_groups"`

	UserHeader      string `yaml:"user_header"`
	BearerTokenFile string `yaml:"bearer_token_file"`
}

// OPA is one rule of an Open Policy Agent server.
type OPA struct {
	URL               string        `yaml:"url"`
	Token             secret.String `yaml:"token"`
	CAFile            string        `yaml:"ca_file"`
	Timeout           time.Duration `yaml:"timeout"`
	CacheTTL          time.Duration `yaml:"cache_ttl"`
	CacheSize         int           `yaml:"cache_size"`
	AllowInsecureHTTP bool          `yaml:"allow_insecure_http"`
}

// Validate implements strictyaml.Validator.
func (a *Authorizer) Validate(r *Report) {
	if a.Ranger != nil && a.OPA != nil {
		r.Errorf("opa", "ranger is set too; keep one authorizer")
	}
	for _, key := range []string{"plain_names", "short_realms"} {
		if a.Ranger == nil && a.OPA == nil && r.IsSet(key) {
			r.Errorf(key, "applies only to an outside authorizer; set ranger or opa beside it, or remove it")
		}
	}
	for i, source := range a.PlainNames {
		if source == "" || strings.Contains(source, ":") {
			r.Errorf(strictyaml.Index("plain_names", i), "want a provider's name, or _local for keylease's own users")
		}
	}
}

// settlePlainNames does not choose among several providers: the wrong one's users would take the rights
// of their namesakes, and the right one's would escape the denials that name them.
func (a *Authorizer) settlePlainNames(r *Report, providers []string) {
	const key = "authorizer.plain_names"
	switch {
	case a.Ranger == nil && a.OPA == nil:
	case r.IsSet(key):
		for i, source := range a.PlainNames {
			if source != localSource && !slices.Contains(providers, source) {
				r.Warnf(strictyaml.Index(key, i), "no provider in these settings has this name; check it, unless the provider was made through IAM")
			}
		}
	case len(providers) > 1:
		r.Errorf(key, "%s could each have a user of the same name; list those whose names the authorizer knows, such as [%s, %s]",
			strings.Join(providers, " and "), localSource, providers[0])
	default:
		a.PlainNames = append([]string{localSource}, providers...)
	}
}

// SetDefaults implements strictyaml.Defaulter.
func (g *Ranger) SetDefaults() {
	g.Mode, g.Volume = RangerDownload, "s3v"
	g.Timeout, g.PollInterval, g.MaxStaleness = 30*time.Second, 30*time.Second, time.Hour
}

// Validate implements strictyaml.Validator.
func (g *Ranger) Validate(r *Report) {
	if parsed := requireSecureURL(r, "url", g.URL, g.AllowInsecureHTTP); parsed != nil && strings.ContainsAny(g.URL, "?#") {
		r.Errorf("url", "want the server's address, with no query")
	}
	require(r, "service", g.Service)
	if !volumeShape.MatchString(g.Volume) {
		r.Errorf("volume", "want one volume's name, such as s3v")
	}
	var foreign []string
	switch g.Mode {
	case RangerDownload:
		foreign = []string{"user_header", "bearer_token_file"}
		g.validateDownload(r)
	case RangerPDP:
		foreign = []string{"password", "password_file", "poll_interval", "max_staleness", "ranger_groups"}
		g.validatePDP(r)
	default:
		r.Errorf("mode", "want download or pdp")
	}
	for _, key := range foreign {
		if r.IsSet(key) {
			r.Errorf(key, "does not apply to the mode %s; remove it, or change mode", g.Mode)
		}
	}
	requireBetween(r, "timeout", g.Timeout, 10*time.Millisecond, 5*time.Minute)
}

func (g *Ranger) validateDownload(r *Report) {
	if (g.Username == "") != g.Password.IsZero() {
		r.Errorf("", "set both username and password (or password_file), or neither if Ranger allows downloads without signing in")
	}
	requireBetween(r, "poll_interval", g.PollInterval, 10*time.Millisecond, time.Hour)
	if g.MaxStaleness <= g.PollInterval {
		r.Errorf("max_staleness", "must be longer than poll_interval, or requests would fail between polls")
	}
}

func (g *Ranger) validatePDP(r *Report) {
	if !r.IsSet("timeout") {
		g.Timeout = 2 * time.Second // a request waits for it
	}
	switch {
	case (g.UserHeader == "") == (g.BearerTokenFile == ""):
		r.Errorf("", "the decision service must know who asks; set either bearer_token_file, or user_header and username")
	case g.UserHeader != "" && !userHeaderShape.MatchString(g.UserHeader):
		r.Errorf("user_header", "want the header's name, as in ranger.pdp.authn.header.username")
	case g.UserHeader != "":
		require(r, "username", g.Username)
	}
}

// SetDefaults implements strictyaml.Defaulter.
func (o *OPA) SetDefaults() { o.Timeout, o.CacheSize = time.Second, 10_000 }

// Validate implements strictyaml.Validator.
func (o *OPA) Validate(r *Report) {
	if parsed := requireSecureURL(r, "url", o.URL, o.AllowInsecureHTTP); parsed != nil && !strings.Contains(parsed.Path, "/v1/data/") {
		r.Errorf("url", "want a rule's address, such as http://127.0.0.1:8181/v1/data/keylease/decision")
	}
	requireBetween(r, "timeout", o.Timeout, 10*time.Millisecond, time.Minute)
	requireBetween(r, "cache_ttl", o.CacheTTL, 0, time.Hour)
	requirePositive(r, "cache_size", o.CacheSize)
}
