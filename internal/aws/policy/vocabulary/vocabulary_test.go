package vocabulary_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

var signInsBeyondAWS = []string{"sts:AssumeRoleWithLDAPIdentity", "sts:AssumeRoleWithCustomToken", "sts:AssumeRoleWithCertificate"}

func TestSignInsBeyondAWSAreKnown(t *testing.T) {
	for _, name := range signInsBeyondAWS {
		if nearest := vocabulary.NearestAction(name); nearest != name {
			t.Errorf("%s is unknown; the nearest is %s", name, nearest)
		}
	}
}

func TestTablesAgreeWithAWS(t *testing.T) {
	for _, service := range []string{"s3", "sts"} {
		var reference struct {
			Actions map[string]struct {
				Types []string `json:"resource_types"`
				Keys  []string `json:"condition_keys"`
			}
		}
		if err := json.Unmarshal(conformance.Read(t, "aws/"+service+"-actions.json"), &reference); err != nil {
			t.Fatal(err)
		}
		for _, action := range vocabulary.Actions {
			if action.Service != service || slices.Contains(signInsBeyondAWS, action.Name) {
				continue
			}
			want, known := reference.Actions[action.Name]
			if !known || action.OnBucket != slices.Contains(want.Types, "bucket") || action.OnObject != slices.Contains(want.Types, "object") {
				t.Errorf("%+v: AWS has it: %v, on %q", action, known, want.Types)
			}
			for _, key := range want.Keys {
				if strings.HasPrefix(key, "s3:x-amz-") && !vocabulary.KnownKey(key) {
					t.Errorf("missing key %s", key)
				}
			}
			delete(reference.Actions, action.Name)
		}
		for name := range reference.Actions {
			t.Errorf("missing action %s", name)
		}
	}
}

func TestKnownKeys(t *testing.T) {
	for want, keys := range map[bool]string{
		true: `aws:sourceip aws:principaltag/a:b jwt:cognito:groups keystone:roles sso.example.com:sub localhost:aud
			127.0.0.1:8080/realms/x:sub keycloak:8080:sub keystone:5000/v3:sub dex/tenant:sub [::1]:8443:sub a.example:custom:team`,
		false: `aws:sourcevpc aws:principaltag/ aws:principaltags/a.b:c jwt: keystone:domain s3:x-amz-meta-a ec2:resourcetag/a.b
			kms:encryptioncontext:aws:s3:arn sso.example.com sso.example.com: keycloak:sub keycloak:8080 :sub sub`,
	} {
		for _, key := range strings.Fields(keys) {
			if vocabulary.KnownKey(key) != want {
				t.Errorf("%s: known is %v", key, !want)
			}
		}
	}
}
