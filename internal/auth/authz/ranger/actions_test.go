package ranger

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

func TestActionsNeedWhatOzonesDo(t *testing.T) {
	var ozone map[string]map[string][]string
	if err := json.Unmarshal(conformance.Read(t, "ranger/ozone/action-requirements.json"), &ozone); err != nil || len(ozone["volume"]) != 15 {
		t.Fatalf("%d actions: %v", len(ozone["volume"]), err)
	}
	for action := range ozone["volume"] {
		need := needs[action]
		questions, err := need.questions("s3v", &authz.Request{Call: &authz.Call{}, Bucket: "b", Key: "k"})
		asked := map[string][]string{}
		for _, q := range questions {
			asked[q.resource[len(q.resource)-1].Level] = q.accesses
		}
		for level, wanted := range ozone {
			if err != nil || !slices.Equal(asked[level], wanted[action]) {
				t.Errorf("%s on the %s: got %v, %v; want %v", action, level, asked[level], err, wanted[action])
			}
		}
	}
}

func TestEveryActionOfTheGatewayIsMappedAndDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/reference/authorizers.md")
	files, _ := filepath.Glob("../../../aws/s3op/*.go")
	if err != nil || len(files) == 0 {
		t.Fatalf("%d files: %v", len(files), err)
	}
	for _, file := range slices.DeleteFunc(files, func(file string) bool { return strings.HasSuffix(file, "_test.go") }) {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, action := range regexp.MustCompile(`"s3:([A-Z][a-z]+[A-Z]\w+)"`).FindAllSubmatch(source, -1) {
			if _, mapped := needs[string(action[1])]; !mapped {
				t.Errorf("%s names %s, which has no access types", file, action[0])
			}
		}
	}
	for action := range needs {
		if !regexp.MustCompile(`(?m)^\|.*\b` + action + `\b`).Match(page) {
			t.Errorf("no table in docs/reference/authorizers.md has %s", action)
		}
	}
}
