package query

import (
	"bytes"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/alphabet"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
)

// Params are a request's parameters. Reading one uses it up and checks it; the first problem is kept
// until Finish, which also refuses any parameter that nobody read. No error quotes a value.
type Params struct {
	unread map[string]string
	err    error
}

// maxParams keeps a form of tiny parameters from becoming a far larger map.
const maxParams = 10_000

// Rule is the form of a text parameter. Lengths are in characters.
type Rule struct {
	Min, Max int
	// Pattern, if set, must match, and Allowed says in words what it takes.
	Pattern interface{ MatchString(string) bool }
	Allowed string
}

// NameRule returns the rule of IAM's and STS's names.
func NameRule(minLength, maxLength int) Rule {
	return Rule{Min: minLength, Max: maxLength, Pattern: alphabet.IAMName, Allowed: "letters, digits and _+=,.@-"}
}

var tagPattern = regexp.MustCompile(`^[\p{L}\p{Z}\p{N}_.:/=+\-@]*$`)

// The rules that STS and IAM share.
var (
	ARNRule      = Rule{Min: 20, Max: 2048}
	TagKeyRule   = Rule{Min: 1, Max: 128, Pattern: tagPattern, Allowed: "letters, digits, spaces and _.:/=+-@"}
	TagValueRule = Rule{Max: 256, Pattern: tagPattern, Allowed: TagKeyRule.Allowed}
)

// Check refuses a value that breaks the rule, calling it name.
func (r Rule) Check(name, value string) error {
	switch length := utf8.RuneCountInString(value); {
	case length < r.Min || length > r.Max:
		return apierr.Validation("%s must have %d to %d characters; it has %d.", name, r.Min, r.Max, length)
	case !utf8.ValidString(value):
		return apierr.Validation("%s is not UTF-8 text.", name)
	case r.Pattern != nil && !r.Pattern.MatchString(value):
		return apierr.Validation("%s may hold only %s.", name, r.Allowed)
	}
	return nil
}

// add takes the pairs of a query string or form. A repeated name is refused: two readers could pick differently.
func (p *Params) add(encoded []byte) error {
	for pair := range bytes.SplitSeq(encoded, []byte("&")) {
		if len(pair) == 0 {
			continue
		}
		rawName, rawValue, _ := bytes.Cut(pair, []byte("="))
		name, nameOK := unescape(rawName)
		value, valueOK := unescape(rawValue)
		if !nameOK || !valueOK {
			return malformed("A parameter is not URL-encoded properly.")
		}
		if _, repeated := p.unread[name]; repeated {
			return malformed("The parameter %s is given more than once.", quotedName(name))
		}
		if !sigv4.IsAuthParameter(name) {
			p.unread[name] = value
		}
		if len(p.unread) > maxParams {
			return malformed("A request may have %d parameters at most.", maxParams)
		}
	}
	return nil
}

// quotedName shows a name only if it looks like one: a misplaced & can make a name of a secret.
func quotedName(name string) string {
	if !parameterShape.MatchString(name) {
		return "with a malformed name"
	}
	return name
}

var parameterShape = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9.-]{0,63}$`)

// Fail keeps err, unless there is an earlier problem.
func (p *Params) Fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// Has reports whether the parameter is there and has not been read.
func (p *Params) Has(name string) bool {
	_, present := p.unread[name]
	return present
}

// Optional returns a text parameter, or "" if it is absent.
func (p *Params) Optional(name string, rule Rule) string {
	value, present := p.unread[name]
	if present {
		delete(p.unread, name)
		p.Fail(rule.Check(name, value))
	}
	return value
}

// Required returns a text parameter that must be there.
func (p *Params) Required(name string, rule Rule) string {
	if !p.Has(name) {
		p.Fail(apierr.Validation("The parameter %s is required.", name))
	}
	return p.Optional(name, rule)
}

// Secret is Required for a password, token or assertion.
func (p *Params) Secret(name string, rule Rule) secret.String {
	return secret.New(p.Required(name, rule))
}

// Int returns a whole number in the given range, or 0 if it is absent.
func (p *Params) Int(name string, least, most int) int {
	text, present := p.unread[name]
	if !present {
		return 0
	}
	delete(p.unread, name)
	value, err := strconv.Atoi(text)
	if err != nil || value < least || value > most {
		p.Fail(apierr.Validation("%s must be a whole number from %d to %d.", name, least, most))
	}
	return value
}

// Bool returns true or false, and false if it is absent.
func (p *Params) Bool(name string) bool {
	if !p.Has(name) {
		return false
	}
	return strings.EqualFold(p.Optional(name, boolRule), "true")
}

var boolRule = Rule{Max: 5, Pattern: regexp.MustCompile(`^(?i:true|false)$`), Allowed: "true or false"}

// Members returns the names of a list's members, NAME.member.1 and so on. For a list of structures,
// field is one that every member has. A member after a gap is left unread, for Finish to refuse.
func (p *Params) Members(name, field string, most int) (members []string) {
	if value, present := p.unread[name]; present && value == "" {
		delete(p.unread, name) // how SDKs send an empty list
	}
	if field != "" {
		field = "." + field
	}
	for len(p.unread) > 0 {
		member := name + ".member." + strconv.Itoa(len(members)+1)
		if !p.Has(member + field) {
			break
		}
		if len(members) == most {
			p.Fail(apierr.Validation("%s may have %d members at most.", name, most))
			break
		}
		members = append(members, member)
	}
	return members
}

// List returns a list of texts.
func (p *Params) List(name string, rule Rule, most int) (values []string) {
	for _, member := range p.Members(name, "", most) {
		values = append(values, p.Required(member, rule))
	}
	return values
}

// Finish returns the first problem. Call it after reading every parameter and before acting on any.
func (p *Params) Finish() error {
	if p.err == nil && len(p.unread) > 0 {
		name := slices.Min(slices.Collect(maps.Keys(p.unread)))
		return apierr.Validation("The parameter %s is not supported in this call; leave it out.", quotedName(name))
	}
	return p.err
}
