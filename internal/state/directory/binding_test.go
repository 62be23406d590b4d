package directory_test

import (
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

func TestADeletedPrincipalIsStoredAsAnARN(t *testing.T) {
	const id = "AIDA00000000000000000"
	text := func(principal string) string {
		return `{"Statement":{"Effect":"Deny","Principal":{"AWS":"` + principal + `"},"Action":"sts:*","Condition":{"StringEquals":{"aws:userid":"` + id + `"}}}}`
	}
	stored, err := directorytest.Document(t, policy.Trust, text(id)).MarshalText()
	if err != nil || string(stored) != text("arn:aws:iam:::user/deleted:"+id) {
		t.Fatalf("stored as %s, %v", stored, err)
	}
	var read directory.Document
	if err := read.UnmarshalText(stored); err != nil || read.Text() != text(id) {
		t.Errorf("read back as %s, %v", read.Text(), err)
	}
}
