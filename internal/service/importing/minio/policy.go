package minio

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
)

const (
	allow = "Allow"
	deny  = "Deny"
)

var errNotAPolicy = errors.New("it is not a policy as MinIO writes them")

// document is a policy, of MinIO's or of ours.
type document struct {
	Version   string
	Statement list[statement]
}

type statement struct {
	Sid         string `json:",omitempty"`
	Effect      string
	Principal   json.RawMessage `json:",omitempty"`
	Action      list[string]    `json:",omitempty"`
	NotAction   list[string]    `json:",omitempty"`
	Resource    list[string]    `json:",omitempty"`
	NotResource list[string]    `json:",omitempty"`
	Condition   conditions      `json:",omitempty"`
}

// sort undoes the random order in which MinIO exports each list, so that the same policy gives the same text.
func (s *statement) sort() {
	for _, names := range [][]string{s.Action, s.NotAction, s.Resource, s.NotResource} {
		slices.Sort(names)
	}
	for _, tests := range s.Condition {
		for _, values := range tests {
			slices.Sort(values)
		}
	}
}

// list is one value or several. It refuses a field that we do not know, which might narrow an Allow.
type list[T any] []T

func (l *list[T]) UnmarshalJSON(data []byte) error {
	if data[0] != '[' && string(data) != "null" {
		data = slices.Concat([]byte("["), data, []byte("]"))
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode((*[]T)(l))
}

// translation is a policy in our terms. Its text is empty if it says nothing about S3.
type translation struct {
	text  string
	notes []note
	// blank marks a policy without even a Version, which to MinIO is none.
	blank bool
}

// note says how a statement, counted from 1, differs here.
type note struct {
	statement int
	why       string
}

// holder is whose a policy is. MinIO reads each kind a little differently, and a bucket's for unsigned requests alone.
type holder int

const (
	ofIdentity holder = iota
	ofKey
	ofBucket
)

func translate(text []byte, of holder) (result translation, err error) {
	var theirs document
	if len(text) > 8*iamrules.MaxDocumentSize || json.Unmarshal(text, &theirs) != nil {
		return result, errNotAPolicy
	}
	result.blank = theirs.Version == "" && len(theirs.Statement) == 0
	ours := document{Version: "2012-10-17"}
	for i, source := range theirs.Statement {
		if source.Effect != allow && source.Effect != deny {
			return result, errNotAPolicy
		}
		source.sort()
		t := &statementTranslator{statement: source, holder: of}
		ours.Statement = append(ours.Statement, t.translate()...)
		for _, why := range t.notes {
			result.notes = append(result.notes, note{i + 1, why})
		}
	}
	if ours.Statement != nil {
		result.text = ours.String()
	}
	return result, nil
}

func (d document) String() string {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(d) // it is all text
	return string(bytes.TrimSpace(text.Bytes()))
}

type statementTranslator struct {
	statement
	holder holder
	notes  []string
	// dropped marks an Allow that cannot be said exactly.
	dropped bool
}

// cannotSay gives up an Allow. The caller makes a Deny broader instead.
func (t *statementTranslator) cannotSay(what string) {
	if t.dropped = t.Effect == allow; t.dropped {
		t.notes = append(t.notes, what+" has no exact counterpart, so this Allow is left out; write it anew.")
	} else {
		t.notes = append(t.notes, what+" has no exact counterpart, so this Deny applies whatever its value; narrow it by hand.")
	}
}

func (t *statementTranslator) translate() (out []statement) {
	if t.holder == ofBucket && !t.namesEveryone() {
		t.notes = append(t.notes, "MinIO applies a bucket's policy to unsigned requests alone, so a statement that names someone had no effect.")
		return nil
	}
	t.noteActions()
	actions, parts := t.actionsByScope(), t.partialActions()
	if len(actions) == 0 && parts == nil {
		return nil
	}
	resources, shared := t.resources(), t.conditions()
	if t.dropped {
		return nil
	}
	if t.holder == ofBucket {
		shared.set("StringEquals", "aws:PrincipalType", "Anonymous")
	}
	emit := func(actions, patterns []string, extra func(conditions)) {
		s := statement{Effect: t.Effect, Action: actions, Condition: shared.clone()}
		if s.Resource, s.NotResource = resources.spell(patterns); len(actions) == 0 || s.Resource == nil && s.NotResource == nil {
			return
		}
		if t.holder == ofBucket {
			s.Principal = json.RawMessage(`"*"`)
		}
		if extra != nil {
			extra(s.Condition)
		}
		out = append(out, s)
	}
	t.noteListing(actions, resources)
	if resources.apart {
		emit(t.shorten(actions, resources), resources.all(), nil)
	} else {
		for _, scope := range slices.Sorted(maps.Keys(actions)) {
			emit(actions[scope], resources.patterns[scope], nil)
		}
	}
	for _, part := range parts {
		emit(part.actions, resources.patterns[part.scope], func(c conditions) { c.set(part.operator, part.key, part.value) })
	}
	if out != nil {
		out[0].Sid = t.Sid
	}
	return out
}

func (t *statementTranslator) namesEveryone() bool {
	var named struct{ AWS list[string] }
	return string(t.Principal) == `"*"` || json.Unmarshal(t.Principal, &named) == nil && slices.Contains(named.AWS, "*")
}

// parses reports whether our engine takes a condition.
func parses(c conditions) bool {
	text := document{"2012-10-17", []statement{{Effect: deny, Action: []string{"s3:*"}, Resource: []string{"*"}, Condition: c}}}.String()
	_, err := policy.Parse([]byte(text), policy.Options{Kind: policy.Identity})
	return err == nil
}
