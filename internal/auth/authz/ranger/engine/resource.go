package engine

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
)

const (
	defaultMatcher = "org.apache.ranger.plugin.resourcematcher.RangerDefaultResourceMatcher"
	pathMatcher    = "org.apache.ranger.plugin.resourcematcher.RangerPathResourceMatcher"
	urlMatcher     = "org.apache.ranger.plugin.resourcematcher.RangerURLResourceMatcher"
)

// level is how the values of one level of a hierarchy are compared.
type level struct {
	name, parent                  string
	ignoreCase, wildcards, macros bool
	// separator is set if the level's values are paths, for which "recursive" has a meaning.
	separator string
	// foreign says that the level has a matcher, or an option, that is not implemented here.
	foreign bool
	// urls says that recursive values follow the URL matcher's rules, which are not implemented either.
	urls bool
}

func newLevel(def ResourceDef) *level {
	on := func(option string) bool {
		return strings.EqualFold(string(cmp.Or(def.Options[option], "true")), "true")
	}
	l := &level{name: def.Name, parent: def.Parent, ignoreCase: on("ignoreCase"), wildcards: on("wildCard"), macros: on("replaceTokens")}
	switch def.Matcher {
	case "", defaultMatcher:
	case urlMatcher:
		l.urls = true
	case pathMatcher:
		l.separator = string(cmp.Or(def.Options["pathSeparatorChar"], "/"))
	default:
		l.foreign = true
	}
	for option := range def.Options {
		l.foreign = l.foreign || !slices.Contains([]string{"ignoreCase", "wildCard", "replaceTokens", "pathSeparatorChar"}, option)
	}
	return l
}

// fold makes equal the texts that Java's equalsIgnoreCase does.
func (l *level) fold(text string) string {
	if !l.ignoreCase {
		return text
	}
	return strings.Map(func(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }, text)
}

// scope is one of a policy's resources: a matcher for each level, from the top down.
type scope struct {
	policy   *policy
	matchers []matcher
}

// covers takes folded values. It starts with the last, which tells most scopes apart.
func (s *scope) covers(values []string, user string) truth {
	covered := yes
	for i := len(values) - 1; i >= 0 && covered != no; i-- {
		covered = min(covered, s.matchers[i].match(values[i], user))
	}
	return covered
}

type matcher struct {
	level         *level
	patterns      []pattern
	all, excludes bool
	// doubtful says that a value could not be compiled, and so might match anything.
	doubtful bool
}

func (c *compiler) matcher(l *level, source Values) matcher {
	m := matcher{level: l, excludes: source.Excludes}
	for _, value := range source.Values {
		switch {
		case value == "":
		case l.wildcards && strings.Trim(value, "*") == "":
			m.all = true
		case l.foreign || l.urls && source.Recursive:
			m.doubtful = true
			c.doubtf("values of %s, whose matcher is unknown", l.name)
		case strings.Contains(value, "${{") || l.macros && strings.Contains(value, ownerMacro):
			m.doubtful = true
			c.doubtf("the %s %q", l.name, value)
		default:
			m.patterns = append(m.patterns, l.patterns(value, source.Recursive)...)
		}
	}
	m.all = m.all || len(m.patterns) == 0 && !m.doubtful // as in Ranger, no values means every value
	return m
}

func (l *level) patterns(value string, recursive bool) []pattern {
	own := l.compile(value)
	switch {
	case !recursive || l.separator == "":
		return []pattern{own}
	case strings.HasSuffix(value, l.separator):
		return []pattern{own + anyText}
	}
	return []pattern{own, own + pattern(l.separator) + anyText}
}

func (m *matcher) match(value, user string) truth {
	switch {
	case m.all:
		return truthOf(!m.excludes)
	case value == "": // every value, which no narrower list holds, whether it includes or excludes
		return no
	}
	found := no
	if m.doubtful {
		found = maybe
	}
	for i := 0; i < len(m.patterns) && found != yes; i++ {
		switch p := m.patterns[i]; {
		case !p.namesUser():
			found = max(found, truthOf(p.match(value, "")))
		case !p.match(value, m.level.fold(user)):
		case user == "" || strings.Contains(user, "/"): // such a name reaches into other users' folders
			found = maybe
		default:
			found = yes
		}
	}
	if m.excludes {
		return found.not()
	}
	return found
}
