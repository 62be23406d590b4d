package config

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/base/strictyaml"
)

var (
	settingTable = regexp.MustCompile(`(?m)^\| Setting \|.*\n(?:\|.*\n)+`)
	firstCell    = regexp.MustCompile(`(?m)^\|[^|]*`)
	codeSpan     = regexp.MustCompile("`([^`]+)`")
	yamlExample  = regexp.MustCompile("(?s)```yaml\n(.*?)```")
)

func TestDocsListExactlyTheRealKeys(t *testing.T) {
	keys := strictyaml.Keys[Config]()
	documented := map[string]bool{}
	page, err := os.ReadFile("../../docs/reference/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	tables := strings.Join(settingTable.FindAllString(string(page), -1), "")
	for _, span := range codeSpan.FindAllStringSubmatch(strings.Join(firstCell.FindAllString(tables, -1), ""), -1) {
		documented[span[1]] = true
		if !slices.Contains(keys, span[1]) {
			t.Errorf("configuration.md lists %s, which is not a setting's full key", span[1])
		}
	}
	for _, key := range keys {
		if !documented[key] {
			t.Errorf("docs/reference/configuration.md has no row for `%s`", key)
		}
	}
}

func TestDocumentedExamplesLoad(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/configuration.md")
	examples := yamlExample.FindAllSubmatch(page, -1)
	if err != nil || len(examples) == 0 {
		t.Fatalf("found %d examples: %v", len(examples), err)
	}
	for _, example := range examples {
		if _, err := Parse(example[1], env("CEPH_SECRET", "s")); err != nil {
			t.Errorf("%s\n%v", example[1], err)
		}
	}
}
