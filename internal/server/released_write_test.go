package server_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/aws/cors"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

var keepRelease = flag.String("keep-release", "", "keep what TestWritesARelease makes, under this `name` in test/released")

// release is a data directory in the making.
type release struct {
	*servertest.Server
	manifest
	t *testing.T
}

func TestWritesARelease(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	r := &release{Server: servertest.Start(t, releasedSettings(issuer)), t: t}
	r.promise("admin", r.Admin, map[string]string{"in": "", "large": "", "mfa": "AccessDenied"})
	r.addObjects()
	r.addRecords()
	r.addSessions(issuer)
	r.addConsoleSession()
	r.addShareLink()
	must(t, r.Directory().RotateSealingKey(t.Context(), 0))
	r.promise("session under a second sealing key", r.Assume(r.Admin, "", ""), map[string]string{"in": ""})
	r.checkReads(t, r.Server)
	r.addManagedKeys()
	r.Written = r.Clock.Now().UTC()
	r.Stop()

	dir := t.TempDir()
	if *keepRelease != "" {
		dir = filepath.Join(releasedDir, *keepRelease)
	}
	for _, name := range []string{"admin.env", "audit.log", "lock", "objects/lock", "objects/spare"} {
		must(t, os.Remove(filepath.Join(r.Config.DataDir, name)))
	}
	text, err := json.MarshalIndent(r.manifest, "", "  ")
	must(t, err)
	must(t, os.WriteFile(filepath.Join(r.Config.DataDir, "manifest.json"), append(text, '\n'), 0o600))
	must(t, os.CopyFS(dir, os.DirFS(r.Config.DataDir))) // it never overwrites
	openReleased(t, dir)
}

func (r *release) promise(name string, creds aws.Credentials, reads map[string]string) {
	r.Credentials = append(r.Credentials, releasedCredential{name, creds.AccessKeyID, creds.SecretAccessKey, creds.SessionToken, reads})
}

// onlyIn is what a credential with the statement readIn may do.
var onlyIn = map[string]string{"in": "", "large": "AccessDenied"}

const readIn = `{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/in"}`

func (r *release) addObjects() {
	createBucket(r.t, r.Server)
	r.Objects = map[string]int{"in": 9, "mfa": 0, "large": 17 << 10}
	for key, length := range r.Objects {
		must(r.t, putText(r.t, r.Server, r.Admin, key, objectText(length)))
	}
	_, err := r.S3(r.Admin).PutBucketPolicy(r.t.Context(), &s3.PutBucketPolicyInput{Bucket: aws.String(testBucket), Policy: aws.String(servertest.Policy(
		`{"Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/mfa",` +
			`"Condition":{"BoolIfExists":{"aws:MultiFactorAuthPresent":"false"}}}`))})
	must(r.t, err)
	_, err = getText(r.t, r.Server, r.Admin, "mfa")
	r.DeniedRequest = servertest.RequestID(err)
}

func (r *release) addRecords() {
	document := func(statements string) *directory.Document {
		return directorytest.Document(r.t, policy.Identity, servertest.Policy(statements))
	}
	member, bounded := r.AddUser("member", ""), r.AddUser("bounded", allowS3)
	r.MFASeed = strings.Repeat("KEYLEASE", 4)
	r.Update(func(tx *directory.Tx) {
		tags := []directory.Tag{{Key: "team", Value: "blue"}}
		directory.Policies.Put(tx, &directory.Policy{
			Entity: tx.NewEntity(directory.PolicyIDPrefix, "read-in", "/"), Description: "two versions", DefaultVersion: 2, LastVersion: 2, Updated: tx.Now,
			Versions: []directory.PolicyVersion{{Number: 1, Document: document(allowS3), Created: tx.Now}, {Number: 2, Document: document(readIn), Created: tx.Now}},
		})
		directory.Groups.Put(tx, &directory.Group{
			Entity: tx.NewEntity(directory.GroupIDPrefix, "readers", "/staff/"), Permissions: directory.Permissions{Attached: []string{"read-in"}},
		})
		inGroup, withBoundary := *directory.Users.Get(tx.View, "member"), *directory.Users.Get(tx.View, "bounded")
		inGroup.Groups, inGroup.Tags, withBoundary.Boundary = []string{"readers"}, tags, "read-in"
		directory.Users.Put(tx, &inGroup)
		directory.Users.Put(tx, &withBoundary)

		device := &directory.MFADevice{Entity: tx.NewEntity(directory.MFADeviceIDPrefix, "phone", "/"), UserID: directory.Users.Get(tx.View, "admin").ID, Enabled: tx.Now}
		tx.PutMFADevice(device, secret.New(r.MFASeed))
		r.MFASerial = tx.MFASerial(device)
		directory.OIDCProviders.Put(tx, &directory.OIDCProvider{
			Issuer: "https://sso.invalid", Audiences: []string{"keylease"}, Thumbprints: []string{strings.Repeat("ab", 20)}, Created: tx.Now, Tags: tags,
		})
		directory.SAMLProviders.Put(tx, &directory.SAMLProvider{Name: "corp", Metadata: "<EntityDescriptor/>", Created: tx.Now, Tags: tags})
		directory.CallerLimits.Put(tx, &directory.Limits{
			EntityID: inGroup.ID, RequestsPerSecond: aws.Int64(1000), Concurrent: aws.Int64(0), BytesPerSecond: aws.Int64(1 << 30),
		})
		directory.AccessBlocks.Put(tx, &directory.AccessBlock{Bucket: testBucket, BlockACLs: true, IgnoreACLs: true, BlockPolicy: true, Restrict: true})
		directory.BucketCORS.Put(tx, &directory.CORS{Bucket: testBucket, Rules: cors.Rules{{
			ID: "app", AllowedOrigins: []string{"https://app.invalid"}, AllowedMethods: []string{"GET"}, AllowedHeaders: []string{"*"},
			ExposeHeaders: []string{"ETag"}, MaxAgeSeconds: new(uint32(60)),
		}}})
		tx.GiveNotice(testBucket)
		if _, err := tx.KeepArchive("audit"); err != nil {
			r.t.Error(err)
		}
		tx.SetOwner(testBucket, directory.OwnerOfUser(&inGroup))
		directory.Groups.Put(tx, &directory.Group{Entity: tx.NewEntity(directory.GroupIDPrefix, "owners", "/"), Permissions: directory.Permissions{
			Inline: map[string]*directory.Document{"own": document(`{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"Bool":{"keylease:OwnsBucket":"true"}}}`)},
		}})
		tx.NoteAttached(tx.Policy("AWSDenyAll"))
		directory.Grants.Put(tx, &directory.Grant{Provider: "idp", To: "role:auditor", Policies: []string{"read-in"}})
		directory.Imports.Put(tx, &directory.Imported{Site: "minio", Kind: "user", OldName: "a member", Name: "member", ID: inGroup.ID, Asked: "a", Stored: "s"})
		directory.Blocks.Put(tx, &directory.Block{Subject: "idp:eve-id", Name: "eve", At: tx.Now, By: tx.IAMARN("user/admin")})
		directory.Subjects.Put(tx, &directory.Subject{Identity: releasedIdentity, Expires: tx.Now.Add(time.Hour)})
		directory.Revocations.Put(tx, &directory.Revocation{Target: directory.SessionTarget("ASIAGONE"), Version: tx.Version(), At: tx.Now, ChargedTo: inGroup.ID})
	})
	r.promise("group member's key", member, onlyIn)
	r.promise("key under a boundary", bounded, onlyIn)
}

var releasedIdentity = &identity.Identity{
	Provider: "idp", ProviderARN: "arn:aws:iam::000000000000:oidc-provider/idp.invalid", Subject: "zoe-id", Name: "zoe",
	Groups: []string{"readers"}, Roles: []string{"analyst"}, Namespaces: []string{"jwt"},
	Claims: []identity.Claim{{Name: "email", Values: []string{"zoe@example.com"}}}, Withheld: []string{"address"}, Fingerprint: strings.Repeat("0f", 32),
}

func (r *release) addSessions(issuer *oidctest.Issuer) {
	t := r.t
	role := r.AddRole("labelled", trustAll, `{"Effect":"Allow","Action":"sts:*","Resource":"*"},{"Effect":"Allow","Action":"s3:GetObject","Resource":"*",`+
		`"Condition":{"StringEquals":{"aws:PrincipalTag/team":"blue","aws:SourceIdentity":"zoe"}}}`)
	labelled := func() aws.Credentials {
		out, err := r.AssumeRole(r.Admin, &sts.AssumeRoleInput{
			RoleArn: &role, RoleSessionName: aws.String("job"), SourceIdentity: aws.String("zoe"),
			Tags: []ststypes.Tag{{Key: aws.String("team"), Value: aws.String("blue")}}, TransitiveTagKeys: []string{"team"},
		})
		must(t, err)
		return servertest.Credentials(out.Credentials)
	}
	live, revoked := labelled(), labelled()
	r.promise("role with a tag and a source identity", live, map[string]string{"large": ""})
	r.promise("role without them", r.Assume(r.Admin, role, ""), map[string]string{"large": "AccessDenied"})
	r.promise("chained role with a session policy", r.Assume(live, role, readIn), onlyIn)
	r.promise("chained from a revoked session", r.Assume(revoked, role, ""), map[string]string{"in": "AccessDenied"})
	r.promise("revoked session", revoked, map[string]string{"in": "AccessDenied"})
	must(t, r.CallAdmin(r.Admin, http.MethodPost, "/revocations", wire.RevokeRequest{AccessKeyID: revoked.AccessKeyID}, nil))

	r.promise("own rights, in a deflated token", r.Assume(r.Admin, "", strings.Repeat(readIn+",", 19)+readIn), onlyIn)
	r.promise("session token with MFA", r.withMFA(t, r.Server), map[string]string{"mfa": ""})
	federated, err := r.STS(r.Admin).GetFederationToken(t.Context(), &sts.GetFederationTokenInput{
		Name: aws.String("guest"), PolicyArns: []ststypes.PolicyDescriptorType{{Arn: aws.String("arn:aws:iam::000000000000:policy/read-in")}},
	})
	must(t, err)
	r.promise("federation token with a managed policy", servertest.Credentials(federated.Credentials), onlyIn)
	signedIn, err := signInWith(t, r.Server, issuer.Token(oidctest.Claims{"groups": []string{"readers"}}))
	must(t, err)
	r.promise("web identity", signedIn, map[string]string{"large": ""})
	granted, err := signInWith(t, r.Server, issuer.Token(oidctest.Claims{"realm_access": oidctest.Claims{"roles": []string{"auditor"}}}))
	must(t, err)
	r.promise("web identity with a grant in the directory", granted, onlyIn)
}

func (r *release) addConsoleSession() {
	view, now := directorytest.View(r.t, r.Directory()), r.Clock.Now().UTC().Truncate(time.Second)
	key := view.ActiveSealingKey()
	r.ConsoleProof = session.Proof{Action: "sts:AssumeRoleWithWebIdentity", Identity: releasedIdentity, Expires: now.Add(time.Minute)}
	r.ConsoleEnd = now.Add(time.Hour)
	console := &session.Session{
		AccessKeyID: key.NewAccessKeyID(releasedIdentity.ID()), Secret: secret.Random(), Issued: now, Expires: now.Add(time.Hour),
		Kind: session.Console, Version: view.Version(), Identity: releasedIdentity, Name: "zoe", Proof: r.ConsoleProof, NotAfter: r.ConsoleEnd,
	}
	r.ConsoleToken = key.Seal(console).Reveal()
}

// releasedLink is the id and the secret of a share link to data/in, whose password is "open".
const releasedLink = "RELEASEDLINK2345/SECRETOFTHERELEASEDLINK234"

func (r *release) addShareLink() {
	id, key, _ := strings.Cut(releasedLink, "/")
	hash, password := sha256.Sum256([]byte(key)), hmac.New(sha256.New, []byte(key))
	password.Write([]byte("open"))
	r.Update(func(tx *directory.Tx) {
		admin := directory.Users.Get(tx.View, "admin")
		directory.Shares.Put(tx, &directory.Share{
			ID: id, Hash: hash[:], Password: password.Sum(nil), Bucket: testBucket, Key: "in", Created: tx.Now, Expires: tx.Now.Add(time.Hour), MaxDownloads: 5,
			Owner: admin.ID, Maker: tx.UserARN(admin), AccessKeyID: "ASIASHARE", Version: tx.Version(), EndedBy: []directory.Target{directory.OwnerTarget(admin.ID)},
			OriginKey: r.Admin.AccessKeyID, Session: &directory.ShareSession{Issued: tx.Now, Name: "job", Policy: servertest.Policy(readIn)},
		})
	})
}

func (r *release) addManagedKeys() {
	t := r.t
	obtain := func(path string, in any) aws.Credentials {
		var made wire.KeyWithHandle
		var key wire.KeyWithSecret
		must(t, r.CallAdmin(r.Admin, http.MethodPost, path, in, &made))
		must(t, r.CallAdmin(r.Admin, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: made.Handle}, &key))
		return aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()}
	}
	narrowed := obtain("/keys", wire.KeySpec{Description: "narrowed", Policy: servertest.Policy(readIn)})
	r.promise("managed key's old secret", narrowed, onlyIn)
	r.promise("managed key's new secret", obtain("/keys/"+narrowed.AccessKeyID+"/rotate", wire.KeyRotation{Overlap: wire.Duration(time.Hour)}), onlyIn)
	_, err := getText(t, r.Server, narrowed, "in")
	must(t, err)
	r.UsedKey = narrowed.AccessKeyID
	ofOldSecret := r.Assume(narrowed, "", "")
	r.promise("session of the old secret", ofOldSecret, onlyIn)
	r.OverlapToken, r.OverlapEnd = ofOldSecret.SessionToken, directory.Keys.Get(directorytest.View(t, r.Directory()), r.UsedKey).OldSecretExpires

	r.promise("outside identity's key", obtain("/keys", wire.KeySpec{Subject: "idp:zoe-id", Name: "zoe", Groups: []string{"readers"}}), map[string]string{"in": ""})
	disabled := obtain("/keys", nil)
	must(t, r.CallAdmin(r.Admin, http.MethodPost, "/keys/"+disabled.AccessKeyID+"/disable", nil, nil))
	r.promise("disabled key", disabled, map[string]string{"in": "InvalidAccessKeyId"})

	var waiting wire.KeyWithHandle
	must(t, r.CallAdmin(r.Admin, http.MethodPost, "/keys", nil, &waiting))
	view := directorytest.View(t, r.Directory())
	key := directory.Keys.Get(view, waiting.AccessKeyID)
	plain, err := view.KeySecret(key, key.Secret)
	must(t, err)
	r.Handle, r.HandleSecret = waiting.Handle.Reveal(), plain.Reveal()
}
