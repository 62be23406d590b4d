package strictyaml

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/secret"
)

type Named struct {
	Name string `yaml:"name"`
}

type part struct {
	Named
	Wait     time.Duration `yaml:"wait"`
	Password secret.String `yaml:"password"`
	Shout    string
}

func (p *part) SetDefaults() { p.Wait = time.Second }

func (p *part) Validate(r *Report) {
	if p.Name == "" {
		r.Errorf("name", "required")
	}
	if r.IsSet("wait") && p.Wait == 0 {
		r.Warnf("wait", "hasty")
	}
	p.Shout = strings.ToUpper(p.Name)
}

type file struct {
	Text     string          `yaml:"text"`
	Count    int             `yaml:"count"`
	On       bool            `yaml:"on"`
	Words    []string        `yaml:"words"`
	Optional *part           `yaml:"optional"`
	List     []part          `yaml:"list"`
	ByName   map[string]part `yaml:"by_name"`
	Raw      yaml.Node       `yaml:"raw"`
}

type vars map[string]string

func read(text string, env vars) (f file, warnings []Problem, err error) {
	warnings, err = Decode([]byte(text), &f, Options{
		File: "f.yaml", EnvPrefix: "APP",
		LookupEnv: func(name string) (string, bool) { value, ok := env[name]; return value, ok },
		ReadSecret: func(path string) (secret.String, error) {
			if path == "missing" {
				return secret.String{}, errors.New("no such file")
			}
			return secret.New("from " + path), nil
		},
	})
	return f, warnings, err
}

func named(name string, wait time.Duration, password string) part {
	return part{Named{name}, wait, secret.New(password), strings.ToUpper(name)}
}

func TestDecode(t *testing.T) {
	for _, c := range []struct {
		name, text string
		env        vars
		want       file
	}{
		{name: "empty", text: "# nothing\n"},
		{name: "document markers", text: "---\ntext: a\n---\n", want: file{Text: "a"}},
		{name: "the field's type decides", text: "text: 007\ncount: '010'\non: Yes\nwords: no", want: file{Text: "007", Count: 10, On: true, Words: []string{"no"}}},
		{
			name: "defaults and validators at every depth",
			text: "optional: {name: a}\nlist: [{name: b}, {name: c, wait: 1d}]\nby_name: {x: {name: d}}",
			want: file{
				Optional: new(named("a", time.Second, "")),
				List:     []part{named("b", time.Second, ""), named("c", 24*time.Hour, "")},
				ByName:   map[string]part{"x": named("d", time.Second, "")},
			},
		},
		{
			name: "aliases and merges", text: "list:\n- &a {name: a, wait: 2s}\n- {<<: *a, name: b}\n- {<<: [*a]}",
			want: file{List: []part{named("a", 2*time.Second, ""), named("b", 2*time.Second, ""), named("a", 2*time.Second, "")}},
		},
		{
			name: "a variable's value stays text", text: "text: <${A}>\nwords: [${A}, '$${A}', $A, a$$b]\ncount: ${N} # ${UNSET}",
			env:  vars{"A": "x\non: true, ${N}", "N": "3"},
			want: file{Text: "<x\non: true, ${N}>", Words: []string{"x\non: true, ${N}", "${A}", "$A", "a$$b"}, Count: 3},
		},
		{
			name: "the environment replaces and adds", text: "text: ${UNSET}\ncount: 1\nwords: [z]\nlist: [{name: a, password_file: missing}]",
			env: vars{
				"APP_TEXT": "${B}", "APP_COUNT": "", "APP_WORDS": "a, b", "APP_OPTIONAL_NAME": "o",
				"APP_LIST_0_PASSWORD": "p", "APP_LIST_1_NAME": "b", "APP_LIST_1_PASSWORD_FILE": "q",
			},
			want: file{
				Text: "${B}", Count: 1, Words: []string{"a", "b"}, Optional: new(named("o", time.Second, "")),
				List: []part{named("a", time.Second, "p"), named("b", time.Second, "from q")},
			},
		},
		{name: "twin", text: "optional: {name: a, password: '', password_file: p}", want: file{Optional: new(named("a", time.Second, "from p"))}},
	} {
		got, _, err := read(c.text, c.env)
		if diff := cmp.Diff(c.want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", c.name, err, diff)
		}
	}
}

func TestZeroOptionsLeaveTextAlone(t *testing.T) {
	var f file
	if _, err := Decode([]byte("text: ${aws:username}/${HOME}\nraw: {Any: [thing]}"), &f, Options{}); err != nil {
		t.Fatal(err)
	}
	if f.Text != "${aws:username}/${HOME}" || f.Raw.Line != 2 || f.Raw.Content[0].Value != "Any" {
		t.Errorf("got %+v", f)
	}
	if _, err := Decode([]byte("optional: {name: a, password_file: p}"), &f, Options{}); err == nil {
		t.Error("a twin was accepted")
	}
}

func TestProblems(t *testing.T) {
	for text, want := range map[string]string{
		"on: true\ntxet: a":                          `f.yaml: line 2: unknown key "txet"; did you mean "text"?`,
		"list:\n- name: a\n  pasword_file: b":        `line 3: list[0]: unknown key "pasword_file"; did you mean "password_file"?`,
		"text: a\n\ntext: b":                         "line 3: text: already given on line 1",
		"list:\n- name: a\n- wait: 1s":               "line 3: list[1].name: required",
		"\noptional:":                                "line 2: optional.name: required",
		"list:\n-\n":                                 "line 2: list[0]: this item is empty",
		"list: {name: a}":                            "line 1: list: want a list",
		"text: [a]":                                  "text: want a single value",
		"optional: a":                                `optional: want "key: value"`,
		"count: -1":                                  "count: want a whole number",
		"on: maybe\ncount: x":                        "line 1: on: want true or false\nf.yaml: line 2: count:",
		"optional: {wait: 10}":                       "optional.wait: want a duration with a unit",
		"text: ${UNSET}":                             "text: the environment variable UNSET is not set",
		"text: ${A:-b}":                              "must start a variable",
		"optional: {password_file: missing}":         "optional.password_file: no such file",
		"list: [{password: a, password_file: b}]":    "keep one of the two",
		"text: a\n---\ntext: b":                      "line 2: a second YAML document",
		"optional:\n\tname: a":                       "indent with spaces",
		"text:\u00A0a\ncount: 1":                     "line 1 has a no-break space",
		"```yaml":                                    "line 1: not valid YAML",
		"words: &a [*a]":                             "contains itself",
		"words: [" + strings.Repeat("[],", 30) + "]": "and 10 more",
	} {
		if _, _, err := read(text, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
	if _, _, err := read("count: 1", vars{"APP_COUNT": "x"}); err == nil || !strings.HasPrefix(err.Error(), "APP_COUNT: count: want") {
		t.Errorf("a bad variable: %v", err)
	}
}

func TestWarningsHaveAPlace(t *testing.T) {
	_, warnings, err := read("list:\n- name: a\n  wait: 0s", nil)
	if want := []Problem{{File: "f.yaml", Line: 3, Key: "list[0].wait", Message: "hasty"}}; err != nil || !slices.Equal(warnings, want) {
		t.Errorf("got %v, %v", warnings, err)
	}
}

func TestMistypedSecretsAreRefusedAndNotQuoted(t *testing.T) {
	for _, section := range []string{
		"password: *hunter2", "password: &hunter2", "password: !hunter2", "password: @hunter2", "password: [hunter2]",
		"password: {hunter2}", "password: 'hunter2", "password: ${hunter2", "password:hunter2", "password hunter2: x",
		"{password:hunter2}", "{password: a,hunter2}", "{{hunter2}}", "wait: hunter2", "pasword: hunter2",
	} {
		if _, _, err := read("optional:\n  "+section, vars{"APP_OPTIONAL_NAME": "a"}); err == nil || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: got %v", section, err)
		}
	}
}

func TestAliasesCannotMultiplyWithoutBound(t *testing.T) {
	text := "raw:\n- &a0 [x]\n"
	for i := range 70 {
		text += fmt.Sprintf("- &a%d [*a%d, *a%d]\n", i+1, i, i)
	}
	if _, _, err := read(text, nil); err == nil || !strings.Contains(err.Error(), "repeats too much") {
		t.Errorf("got %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("text: ${A}\nlist:\n- &a {name: a, wait: 2s}\n- {<<: *a, password_file: b}\nby_name: {x: {name: d}}\nwords: [a]")
	f.Fuzz(func(t *testing.T, text string) {
		if _, _, err := read(text, vars{"A": "a"}); err != nil {
			if problems, ok := errors.AsType[Problems](err); !ok || len(problems) == 0 {
				t.Errorf("got %#v, want Problems", err)
			}
		}
	})
}
