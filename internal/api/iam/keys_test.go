package iam_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/iam/types"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const (
	anyIAM       = `{"Effect":"Allow","Action":["iam:*","sts:*"],"Resource":"*"}`
	keysAndUsers = `{"Effect":"Allow","Action":["iam:*AccessKey","iam:ListUsers"],"Resource":"*"}`
)

// addKey stores a key for a user directly, as the IAM API could not.
func (f *fixture) addKey(user string, key directory.Key) aws.Credentials {
	plain := secret.Random()
	f.Update(func(tx *directory.Tx) {
		key.ID, key.UserID = directory.NewKeyID("TEST"), directory.Users.Get(tx.View, user).ID
		tx.SetKeySecret(&key, plain)
	})
	return aws.Credentials{AccessKeyID: key.ID, SecretAccessKey: plain.Reveal()}
}

func TestAccessKeys(t *testing.T) {
	f := start(t, "")
	first := f.AddUser("alice", anyIAM)
	second := f.newKey(first, nil)
	f.as(first, "LimitExceeded", "CreateAccessKey")

	session := f.Assume(second, "", "")
	f.as(first, "", "UpdateAccessKey Status=Inactive AccessKeyId=?", second.AccessKeyID)
	f.as(second, "InvalidClientTokenId", "ListUsers")
	status := map[string]types.StatusType{}
	for _, key := range ok(f.IAM(first).ListAccessKeys(t.Context(), nil)).AccessKeyMetadata {
		status[*key.AccessKeyId] = key.Status
	}
	equal(t, status, map[string]types.StatusType{first.AccessKeyID: "Active", second.AccessKeyID: "Inactive"})
	f.as(first, "", "UpdateAccessKey Status=Active AccessKeyId=?", second.AccessKeyID)
	f.as(second, "", "ListUsers")
	f.as(session, "AccessDenied", "ListUsers")

	// Naming a user that the caller may manage does not reach another's key.
	f.as(first, "NoSuchEntity", "DeleteAccessKey UserName=alice AccessKeyId=?", f.Admin.AccessKeyID)
	f.as(first, "NoSuchEntity", "UpdateAccessKey Status=Inactive AccessKeyId=?", f.Admin.AccessKeyID)
	misplaced := f.as(first, "NoSuchEntity", "DeleteAccessKey AccessKeyId=?", second.SecretAccessKey)
	f.as(first, "", "DeleteAccessKey AccessKeyId=?", second.AccessKeyID)
	f.as(second, "InvalidClientTokenId", "ListUsers")

	f.Stop()
	if strings.Contains(misplaced+f.LogText()+string(ok(os.ReadFile(f.Config.Audit.File))), second.SecretAccessKey) {
		t.Error("a secret is in an error, the log or the audit trail")
	}
}

func TestManagedKeysAreHiddenAndGoWithTheirUser(t *testing.T) {
	f := start(t, "")
	f.do("CreateUser UserName=alice")
	managed := f.addKey("alice", directory.Key{Managed: true, Expires: time.Now().Add(time.Hour)})
	equal(t, len(ok(f.iam.ListAccessKeys(t.Context(), &iam.ListAccessKeysInput{UserName: new("alice")})).AccessKeyMetadata), 0)
	f.refused("NoSuchEntity", "DeleteAccessKey UserName=alice AccessKeyId=?", managed.AccessKeyID)
	f.refused("NoSuchEntity", "UpdateAccessKey UserName=alice Status=Inactive AccessKeyId=?", managed.AccessKeyID)
	f.do("DeleteUser UserName=alice")
	if directory.Keys.Get(directorytest.View(t, f.Directory()), managed.AccessKeyID) != nil {
		t.Error("the managed key outlived its user")
	}
}

func TestOwnKeyNeverExceedsItsMaker(t *testing.T) {
	f := start(t, "managed_keys: {enabled: true}")
	alice := f.AddUser("alice", anyIAM)
	narrow := directorytest.Document(t, policy.Identity, servertest.Policy(keysAndUsers))
	f.do("CreateUser UserName=bob")
	f.do("PutUserPolicy UserName=bob PolicyName=all PolicyDocument=?", servertest.Policy(anyIAM))
	bob := f.addKey("bob", directory.Key{Policy: narrow})

	for origin, maker := range map[string]aws.Credentials{alice.AccessKeyID: f.Assume(alice, "", keysAndUsers), bob.AccessKeyID: bob} {
		made := f.newKey(maker, nil)
		f.as(made, "", "DeleteAccessKey AccessKeyId=?", origin)
		for _, key := range []aws.Credentials{made, f.newKey(made, nil)} {
			f.as(key, "", "ListUsers")
			f.as(key, "AccessDenied", "ListRoles")
		}
	}

	f.as(f.addKey("admin", directory.Key{Managed: true, Expires: time.Now().Add(time.Hour)}), "AccessDenied", "CreateAccessKey")
}

func TestKeyForAnotherUserHasThatUsersRights(t *testing.T) {
	f := start(t, "")
	f.AddUser("app", anyIAM)
	f.as(f.newKey(f.Assume(f.Admin, "", keysAndUsers), new("app")), "", "ListRoles")
}
