package auditor

import (
	"bytes"
	"path"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/state/audit"
)

const s3Prefix = "arn:aws:s3:::"

// question is a Query as every node gets it.
type question struct {
	Query
	Caller who
	// Archive is the bucket that whoever asks will read, if any.
	Archive string
}

// sieve tells from a line's text that it cannot match. Decoding is a hundred times slower.
type sieve struct {
	object, action []byte
	who            [][]byte
}

func (q *question) sieve() sieve {
	s := sieve{who: q.Caller.clues()}
	if q.Key != "" {
		s.object = append(audit.Spell(q.Bucket+"/"+q.Key), '"')
	} else if q.Bucket != "" {
		s.object = audit.Spell(s3Prefix + q.Bucket)
	}
	if action, known := vocabulary.FindAction(q.Action); known {
		_, name, _ := strings.Cut(action.Name, ":")
		if _, rest, _ := strings.Cut(name, "Object"); rest != "" {
			name = rest // "Version" may stand between them
		}
		s.action = []byte(name)
	}
	return s
}

func (s *sieve) passes(line []byte) bool {
	return (bytes.Contains(line, s.object) || audit.MaySumObjects(line)) && bytes.Contains(line, s.action) &&
		(s.who == nil || containsAny(line, s.who))
}

func (q *question) matches(e *audit.Event) bool {
	return q.matchesObject(e) && q.matchesAction(e) && q.Caller.matches(e)
}

func (q *question) matchesObject(e *audit.Event) bool {
	if q.Bucket == "" && q.Key == "" {
		return true
	}
	name, isS3 := strings.CutPrefix(e.Resource, s3Prefix)
	same := func(asked, got string, _ bool) bool { return asked == "" || asked == got }
	if shared, several := strings.CutSuffix(name, "*"); several && e.Count > 1 {
		// A sum of denials has only what their names begin with, and this object may be among them.
		name, same = shared, func(asked, got string, whole bool) bool {
			return asked == "" || asked == got || !whole && strings.HasPrefix(asked, got)
		}
	}
	bucket, key, hasKey := strings.Cut(name, "/")
	return isS3 && same(q.Bucket, bucket, hasKey) && same(q.Key, key, false)
}

func (q *question) matchesAction(e *audit.Event) bool {
	if q.Action == "" {
		return true
	}
	pattern := strings.ToLower(q.Action)
	if !strings.Contains(pattern, ":") {
		pattern = "*:" + pattern
	}
	names := append([]string{e.Action, e.Service + ":" + e.Operation}, e.Also...)
	if e.Service == "s3" {
		// Whoever asks who deleted an object means its versions too.
		names = append(names, strings.Replace(e.Action, "ObjectVersion", "Object", 1))
	}
	return slices.ContainsFunc(names, func(name string) bool {
		matched, _ := path.Match(pattern, strings.ToLower(name)) // the pattern has been checked
		return matched
	})
}
