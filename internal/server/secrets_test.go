package server_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/pquerna/otp/totp"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/kms/kmstest"
)

// wallet is one credential of every kind, and every secret that making them brought up.
type wallet struct {
	t       *testing.T
	s       *servertest.Server
	live    map[string]aws.Credentials
	secrets map[string]string
	mfa     struct{ serial, seed string }
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (w *wallet) keep(kind string, creds aws.Credentials) aws.Credentials {
	w.live[kind], w.secrets[kind] = creds, creds.SecretAccessKey
	if creds.SessionToken != "" {
		w.secrets[kind+" token"] = creds.SessionToken
	}
	return creds
}

func (w *wallet) obtainKey(kind, path string, in any) aws.Credentials {
	var changed wire.KeyWithHandle
	var key wire.KeyWithSecret
	succeed(w.t, w.s.CallAdmin(w.s.Admin, http.MethodPost, path, in, &changed))
	succeed(w.t, w.s.CallAdmin(w.s.Admin, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: changed.Handle}, &key))
	w.secrets[kind+" handle"] = changed.Handle.Reveal()
	return w.keep(kind, aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()})
}

func (w *wallet) mfaCode() *string {
	w.s.Clock.Advance(30 * time.Second)
	code, err := totp.GenerateCode(w.mfa.seed, w.s.Clock.Now())
	succeed(w.t, err)
	return &code
}

func fillWallet(t *testing.T, s *servertest.Server) *wallet {
	w, ctx := &wallet{t: t, s: s, live: map[string]aws.Credentials{}, secrets: map[string]string{}}, t.Context()
	w.keep("admin", s.Admin)
	permanent, err := s.IAM(s.Admin).CreateAccessKey(ctx, &iam.CreateAccessKeyInput{})
	succeed(t, err)
	w.keep("permanent", aws.Credentials{AccessKeyID: *permanent.AccessKey.AccessKeyId, SecretAccessKey: *permanent.AccessKey.SecretAccessKey})
	managed := w.obtainKey("overlapping", "/keys", nil)
	managed = w.obtainKey("rotated", "/keys/"+managed.AccessKeyID+"/rotate", wire.KeyRotation{Overlap: wire.Duration(time.Hour)})
	imported := wire.KeyImport{AccessKeyID: "LEGACY", SecretAccessKey: wire.Secret{String: secret.Random()}}
	succeed(t, s.CallAdmin(s.Admin, http.MethodPost, "/keys/import", imported, nil))
	w.keep("imported", aws.Credentials{AccessKeyID: imported.AccessKeyID, SecretAccessKey: imported.SecretAccessKey.Reveal()})

	w.keep("own session", s.Assume(managed, "", ""))
	w.keep("role session", s.Assume(managed, s.AddRole("any", `{"Effect":"Allow","Principal":{"AWS":"000000000000"},"Action":"sts:AssumeRole"}`, ""), ""))
	federation, err := s.STS(s.Admin).GetFederationToken(ctx, &sts.GetFederationTokenInput{Name: aws.String("guest")})
	succeed(t, err)
	w.keep("federation", servertest.Credentials(federation.Credentials))

	device, err := s.IAM(s.Admin).CreateVirtualMFADevice(ctx, &iam.CreateVirtualMFADeviceInput{VirtualMFADeviceName: aws.String("phone")})
	succeed(t, err)
	w.mfa.serial, w.mfa.seed = *device.VirtualMFADevice.SerialNumber, string(device.VirtualMFADevice.Base32StringSeed)
	w.secrets["MFA seed"] = w.mfa.seed
	_, err = s.IAM(s.Admin).EnableMFADevice(ctx, &iam.EnableMFADeviceInput{
		UserName: aws.String("admin"), SerialNumber: &w.mfa.serial, AuthenticationCode1: w.mfaCode(), AuthenticationCode2: w.mfaCode(),
	})
	succeed(t, err)
	return w
}

// use fails unless every credential works. It also draws refusals, which are logged at length.
func (w *wallet) use() {
	w.t.Helper()
	ctx := w.t.Context()
	withMFA, err := w.s.STS(w.s.Admin).GetSessionToken(ctx, &sts.GetSessionTokenInput{SerialNumber: &w.mfa.serial, TokenCode: w.mfaCode()})
	succeed(w.t, err)
	w.keep("session with MFA "+*withMFA.Credentials.AccessKeyId, servertest.Credentials(withMFA.Credentials))
	for kind, creds := range w.live {
		if _, err := w.s.STS(creds).GetCallerIdentity(ctx, nil); err != nil {
			w.t.Errorf("%s: %v", kind, err)
		}
		creds.SecretAccessKey += "x"
		_, err := w.s.S3(creds).ListBuckets(ctx, nil)
		servertest.WantCode(w.t, err, "SignatureDoesNotMatch")
	}
}

func TestNoPlaintextSecretIsKept(t *testing.T) {
	issuer, vault := oidctest.Start(t), kmstest.NewVault(t)
	s := servertest.Start(t, managedKeys+issuer.Settings("grants: {staff: [s3-read-only]}")+"kms: {vault: "+vault.YAML()+"}")
	w := fillWallet(t, s)
	jwt := issuer.Token(oidctest.Claims{"groups": []string{"staff"}})
	web, err := s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(),
		&sts.AssumeRoleWithWebIdentityInput{RoleSessionName: aws.String("web"), WebIdentityToken: &jwt}, servertest.Unvalidated)
	succeed(t, err)
	w.keep("web session", servertest.Credentials(web.Credentials))
	w.secrets["JWT"], w.secrets["AppRole secret id"] = jwt, vault.SecretID
	w.use()
	rotateKMS(t, s, wire.KMSRotationStep{Begin: true})
	w.use()
	succeed(t, s.CallAdmin(s.Admin, http.MethodPost, "/revocations", wire.RevokeRequest{Token: wire.Secret{String: secret.New(*web.Credentials.SessionToken)}}, nil))
	s.WantNoSecrets("LEGACY", w.secrets)
}
