package awsprofile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// rivalKeys give a profile credentials or an endpoint that outrank the ones written here.
var rivalKeys = []string{
	"aws_access_key_id", "aws_secret_access_key", "aws_session_token", "aws_security_token", "role_arn", "source_profile",
	"credential_source", "web_identity_token_file", "sso_session", "sso_start_url", "sso_region", "sso_account_id",
	"sso_role_name", "login_session", "services", "ignore_configured_endpoint_urls",
}

// ErrForeign is wrapped by the refusal to change a profile that keylease did not write.
var ErrForeign = errors.New("is already used for something else")

type setting struct{ key, value string }

// edit returns text with the profile in it.
func edit(text string, p Profile, force bool) (string, error) {
	if strings.Contains(text, "\x00") {
		return "", errors.New("it is UTF-16 or not text, which AWS's tools cannot read; save it as UTF-8")
	}
	if i := slices.IndexFunc(p.settings(), func(s setting) bool { return strings.ContainsFunc(s.value, unicode.IsControl) }); i >= 0 {
		return "", fmt.Errorf("its %s would hold a control character; move that file to a plainer path", p.settings()[i].key)
	}
	body := strings.TrimPrefix(text, byteOrderMark)
	mark, newline := text[:len(text)-len(body)], cmp.Or(lineEnd.FindString(body), "\n")
	lines, sections := parse(body)

	own := func(s section) bool { return s.isProfile(p.Name) }
	at := slices.IndexFunc(sections, own)
	if at < 0 {
		return text + separator(lines, newline) + strings.ReplaceAll(p.String(), "\n", newline), nil
	}
	s, later := sections[at], sections[at+1:]
	if again := slices.IndexFunc(later, own); again >= 0 {
		return "", fmt.Errorf("the profile %s is on both lines %d and %d; remove one", p.Name, s.line+1, later[again].line+1)
	}
	if !force && s.isForeign(p) {
		return "", fmt.Errorf("the profile %s, on line %d, %w; choose another name with --profile, or take it over with --force", p.Name, s.line+1, ErrForeign)
	}

	// New keys are indented so that neither they nor the next header become part of a value.
	end, margin := s.line, ""
	if n := len(s.entries); n > 0 {
		end, margin = s.entries[n-1].last, indent(lines[s.entries[n-1].first])
	} else if len(later) > 0 {
		margin = indent(lines[later[0].line])
	}
	added := s.change(lines, p, margin, newline)
	if added != "" && !lineEnd.MatchString(lines[end]) {
		added = newline + strings.TrimSuffix(added, newline)
	}
	lines[end] += added
	return mark + strings.Join(lines, ""), nil
}

// change sets values in place, and returns the lines still to add. What someone else wrote is never
// deleted, but made a comment.
func (s section) change(lines []string, p Profile, margin, newline string) (added string) {
	foreign := s.isForeign(p)
	disable := func(e entry) {
		for i := e.first; i <= e.last; i++ {
			lines[i] = "# " + lines[i]
		}
	}
	for _, e := range s.entries {
		// A bundle replaces the usual CAs, so the last server's would cut the tools off from this one.
		stale := e.key == "ca_bundle" && p.CAFile == "" && p.FormerCAFile != "" && e.value == p.FormerCAFile
		if stale || slices.Contains(rivalKeys, e.key) {
			disable(e)
		}
	}
	for _, want := range p.settings() {
		line := want.key + " = " + want.value
		switch e, found := s.find(want.key); {
		case !found:
			added += margin + line + newline
		case e.first == e.last && e.value == want.value:
		case e.first == e.last && !foreign:
			lines[e.first] = indent(lines[e.first]) + line + lineEnd.FindString(lines[e.first])
		default:
			disable(e)
			added += margin + line + newline
		}
	}
	return added
}

func (s section) isForeign(p Profile) bool {
	process, _ := s.find("credential_process")
	return len(s.entries) > 0 && !p.wrote(process.value) ||
		slices.ContainsFunc(s.entries, func(e entry) bool { return slices.Contains(rivalKeys, e.key) })
}

// separator ends the last line, if it has no end, and leaves one blank line.
func separator(lines []string, newline string) (text string) {
	if len(lines) == 0 {
		return ""
	}
	last := lines[len(lines)-1]
	if !lineEnd.MatchString(last) {
		text = newline
	}
	if strings.TrimSpace(last) != "" {
		text += newline
	}
	return text
}
