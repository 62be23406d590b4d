package saml_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/keylease/keylease/internal/auth/idp/saml"
	"github.com/keylease/keylease/internal/base/textfile"
)

func entities(attributes, inner string) string {
	return `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata"` + attributes + `>` + inner + `</EntitiesDescriptor>`
}

func TestMetadataIsReadHoweverItWasSaved(t *testing.T) {
	declared := func(encoding string) string {
		return `<?xml version="1.0" encoding="` + encoding + `"?>` + trusted().metadata()
	}
	for name, content := range map[string]string{
		"UTF-16":  must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(declared("UTF-16"))),
		"ASCII":   declared("US-ASCII"),
		"Latin-1": declared("ISO-8859-1") + "<!-- M\xfcller -->",
		"a list":  entities("", `<EntityDescriptor entityID="an-application"/>`+trusted().metadata()),
	} {
		path := filepath.Join(t.TempDir(), "metadata.xml")
		must(0, os.WriteFile(path, []byte(content), 0o600))
		if _, err := saml.CheckMetadata(string(must(textfile.ReadXML(path, 1<<20)))); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAListOfEntitiesHasOneProviderAndLendsItsExpiry(t *testing.T) {
	nested := entities(` validUntil="2031-01-01T00:00:00Z"`, entities(` validUntil="2040-01-01T00:00:00Z"`, trusted().metadata()))
	if until := must(saml.CheckMetadata(nested)); until.Year() != 2031 {
		t.Errorf("valid until %v", until)
	}
	if _, err := saml.CheckMetadata(entities("", nested+trusted().metadata())); err == nil || !strings.Contains(err.Error(), "2 identity providers") {
		t.Errorf("got %v", err)
	}
}
