package config

import (
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/base/units"
)

// A name goes into ARNs, metric labels and PROVIDER:SUBJECT, so it holds none of their separators.
var nameShape = regexp.MustCompile(`^[A-Za-z0-9][\w.-]{0,63}$`)

// IsLoopback reports whether a host, without a port, is this machine by its spelling alone.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

func require(r *Report, key, value string) bool {
	if value == "" {
		r.Errorf(key, "a value is required")
	}
	return value != ""
}

func requireName(r *Report, key, value string) {
	if require(r, key, value) && !nameShape.MatchString(value) {
		r.Errorf(key, "want at most 64 letters, digits, dots, dashes and underscores, starting with a letter or digit")
	}
}

func requirePositive[N ~int | ~int64](r *Report, key string, value N) {
	if value <= 0 {
		r.Errorf(key, "must be more than 0")
	}
}

func requireBetween(r *Report, key string, value, least, most time.Duration) {
	if value < least || value > most {
		r.Errorf(key, "must be from %s to %s", units.FormatDuration(least), units.FormatDuration(most))
	}
}

// requireUnique refuses two elements of a list that agree in one key.
func requireUnique[E any](r *Report, listKey string, list []E, key string, valueOf func(E) string) {
	first := map[string]int{}
	for i, element := range list {
		value := valueOf(element)
		if earlier, taken := first[value]; taken && value != "" {
			r.Errorf(strictyaml.Index(listKey, i)+"."+key, "%s has the same %s; each needs its own", strictyaml.Index(listKey, earlier), key)
		} else {
			first[value] = i
		}
	}
}

// requireURL returns an http or https URL that is safe to log, or nil after reporting why it is not one.
func requireURL(r *Report, key, value string) *url.URL {
	if !require(r, key, value) {
		return nil
	}
	parsed, err := url.Parse(value)
	switch {
	case err != nil || parsed.Hostname() == "" || parsed.Scheme != "http" && parsed.Scheme != "https":
		r.Errorf(key, "want a URL such as https://host:port")
	case parsed.User != nil:
		r.Errorf(key, "a user name or password in the URL would reach the logs; remove it")
	default:
		return parsed
	}
	return nil
}

// requireSecureURL is requireURL for a service that gets secrets or makes decisions. Plain HTTP passes
// to loopback, or with a warning if the section's allow_insecure_http is set.
func requireSecureURL(r *Report, key, value string, allowInsecureHTTP bool) *url.URL {
	parsed := requireURL(r, key, value)
	switch {
	case parsed == nil || parsed.Scheme == "https" || IsLoopback(parsed.Hostname()):
	case allowInsecureHTTP:
		r.Warnf(key, "plain HTTP to %s can be read and changed on the network", parsed.Host)
	default:
		r.Errorf(key, "plain HTTP is for loopback only; use https, or set allow_insecure_http beside this key")
	}
	return parsed
}
