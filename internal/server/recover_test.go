package server_test

import (
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/server"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/recovery"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

func TestRecoveryUndoesEveryLockOut(t *testing.T) {
	deny := directorytest.Document(t, policy.Identity, servertest.Policy(`{"Effect":"Deny","Action":"*","Resource":"*"}`))
	denyAnyone := directorytest.Document(t, policy.Bucket, servertest.Policy(`{"Effect":"Deny","Principal":"*","Action":"s3:*","Resource":"arn:aws:s3:::data"}`))
	putPolicy := func(tx *directory.Tx, name string) []string {
		directory.Policies.Put(tx, &directory.Policy{
			Entity: tx.NewEntity(directory.PolicyIDPrefix, name, ""), Versions: []directory.PolicyVersion{{Number: 1, Document: deny}}, DefaultVersion: 1,
		})
		return []string{name}
	}
	for says, lockOut := range map[string]func(*directory.Tx, *directory.User){
		"created user": func(tx *directory.Tx, u *directory.User) {
			directory.Users.Delete(tx, u.Name)
			u.Name, u.Attached = "former", nil
		},
		"attached the policy": func(_ *directory.Tx, u *directory.User) { u.Attached = nil },
		"boundary":            func(_ *directory.Tx, u *directory.User) { u.Boundary = "manage-own-keys" },
		"inline policy no":    func(_ *directory.Tx, u *directory.User) { u.Inline = map[string]*directory.Document{"no": deny} },
		"put the inline":      func(tx *directory.Tx, _ *directory.User) { putPolicy(tx, "AdministratorAccess") },
		"left the group": func(tx *directory.Tx, u *directory.User) {
			group := &directory.Group{Entity: tx.NewEntity(directory.GroupIDPrefix, "jail", "")}
			group.Attached, u.Groups = putPolicy(tx, "no"), []string{"jail"}
			directory.Groups.Put(tx, group)
		},
		"policy of bucket": func(tx *directory.Tx, _ *directory.User) {
			directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: "data", Document: denyAnyone})
		},
	} {
		t.Run(says, func(t *testing.T) {
			s := servertest.Start(t, "")
			list := func(creds aws.Credentials) error {
				_, err := s.S3(creds).ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: aws.String("data")})
				return err
			}
			s.Update(func(tx *directory.Tx) {
				user := directory.Users.Edit(tx, "admin")
				lockOut(tx, user)
				directory.Users.Put(tx, user)
			})
			servertest.WantCode(t, list(s.Admin), "AccessDenied")
			s.Stop()
			var ask recovery.Ask
			if says == "policy of bucket" {
				ask.DropBucketPolicies = []string{"data"}
			}
			done, _, err := server.Recover(t.Context(), server.Options{Config: s.Config, Log: slog.New(slog.DiscardHandler)}, ask)
			succeed(t, err)
			s.Restart("")
			servertest.WantCode(t, list(aws.Credentials{AccessKeyID: done.AccessKeyID, SecretAccessKey: done.Secret.Reveal()}), "NoSuchBucket")
			trail, err := os.ReadFile(s.Config.Audit.File)
			succeed(t, err)
			if _, event, _ := strings.Cut(string(trail), "RecoverAdmin"); !strings.Contains(event, says) || strings.Contains(event, done.Secret.Reveal()) {
				t.Errorf("the trail has: %s", trail)
			}
		})
	}
}
