package audit

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/keylease/keylease/internal/base/alphabet"
)

var needsNoEscape = alphabet.Printable(`"\<>&`)

// line is a JSON object being written. Every request makes one, so it is spelled out rather than left
// to reflection; a test holds it to what encoding/json makes of Event's tags.
type line []byte

func (e *Event) appendLine(dst []byte) []byte {
	l := append(line(dst), '{').time("time", e.Time).text("request_id", e.RequestID).text("service", e.Service).
		optional("operation", e.Operation).optional("source", e.Source).optional("user_agent", e.UserAgent).
		optional("principal", e.Principal).optional("access_key_id", e.AccessKeyID)
	if o := &e.Origin; *o != (Origin{}) {
		l = l.open("origin").optional("user", o.User).optional("access_key_id", o.AccessKeyID).
			optional("provider", o.Provider).optional("subject", o.Subject).optional("fingerprint", o.Fingerprint).close()
	}
	if len(e.Tags) > 0 {
		l = l.open("tags")
		for _, key := range slices.Sorted(maps.Keys(e.Tags)) {
			l = append(l.separate().quote(key), ':').quote(e.Tags[key])
		}
		l = l.close()
	}
	l = l.optional("source_identity", e.SourceIdentity).list("groups", e.Groups).list("roles", e.Roles).
		list("missing_policies", e.MissingPolicies).optional("action", e.Action).list("also", e.Also).optional("resource", e.Resource).
		optional("target", e.Target).optional("version_id", e.VersionID).optional("prefix", e.Prefix).text("outcome", string(e.Outcome)).
		optional("code", e.Code).optional("layer", e.Layer).flag("explicit_deny", e.Explicit).optional("policy", e.Policy)
	if s := &e.Statement; *s != (Statement{}) {
		l = l.open("statement").number("number", s.Number).optional("sid", s.Sid).number("line", s.Line).number("end_line", s.EndLine).close()
	}
	l = l.optional("reason", e.Reason)
	if i := &e.Issued; *i != (Issued{}) {
		l = l.open("issued").text("access_key_id", i.AccessKeyID).optional("name", i.Name).time("expires", i.Expires).close()
	}
	l = l.flag("running", e.Running).amount("status", int64(e.Status)).optional("store_code", e.StoreCode).amount("bytes_in", e.BytesIn).
		amount("bytes_out", e.BytesOut).amount("duration_us", e.Microseconds).flag("cut_short", e.CutShort).amount("count", int64(e.Count))
	if !e.FirstTime.IsZero() {
		l = l.time("first_time", e.FirstTime)
	}
	return append(l.close(), '\n')
}

func (l line) separate() line {
	if l[len(l)-1] == '{' {
		return l
	}
	return append(l, ',')
}

func (l line) name(name string) line {
	return append(append(append(l.separate(), '"'), name...), '"', ':')
}

func (l line) open(name string) line { return append(l.name(name), '{') }

func (l line) close() line { return append(l, '}') }

func (l line) text(name, value string) line { return l.name(name).quote(value) }

func (l line) optional(name, value string) line {
	if value == "" {
		return l
	}
	return l.text(name, value)
}

func (l line) list(name string, values []string) line {
	if len(values) == 0 {
		return l
	}
	l = append(l.name(name), '[').quote(values[0])
	for _, value := range values[1:] {
		l = append(l, ',').quote(value)
	}
	return append(l, ']')
}

func (l line) number(name string, value int) line {
	return strconv.AppendInt(l.name(name), int64(value), 10)
}

func (l line) amount(name string, value int64) line {
	if value == 0 {
		return l
	}
	return strconv.AppendInt(l.name(name), value, 10)
}

func (l line) flag(name string, set bool) line {
	if !set {
		return l
	}
	return append(l.name(name), "true"...)
}

func (l line) time(name string, value time.Time) line {
	return append(value.AppendFormat(append(l.name(name), '"'), time.RFC3339Nano), '"')
}

func (l line) quote(text string) line {
	if needsNoEscape.MatchString(text) {
		return append(append(append(l, '"'), text...), '"')
	}
	escaped, _ := json.Marshal(text) // a string always encodes
	return append(l, escaped...)
}
