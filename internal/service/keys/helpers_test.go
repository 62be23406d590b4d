package keys_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
)

const (
	enabled  = "managed_keys: {enabled: true, allow_import: true}\n"
	allowAll = `{"Effect":"Allow","Action":"*","Resource":"*"}`
	noS3     = `{"Effect":"Allow","NotAction":"s3:*","Resource":"*"}`

	denied  = "AccessDenied"
	unknown = "InvalidAccessKeyId"
	invalid = "ValidationError"
)

var wantCode = servertest.WantCode

type rig struct {
	*servertest.Server
	t *testing.T
}

func start(t *testing.T, settings string) rig { return rig{servertest.Start(t, settings), t} }

func (r rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r rig) post(caller aws.Credentials, path string, in any) (key wire.KeyWithHandle, err error) {
	err = r.CallAdmin(caller, http.MethodPost, "/keys"+path, in, &key)
	return key, err
}

func (r rig) wantPost(caller aws.Credentials, path string, in any, code, says string) {
	r.t.Helper()
	_, err := r.post(caller, path, in)
	if wantCode(r.t, err, code); err != nil && !strings.Contains(err.Error(), says) {
		r.t.Errorf("got %v, want %q", err, says)
	}
}

func (r rig) retrieve(caller aws.Credentials, handle wire.Secret) (aws.Credentials, error) {
	var key wire.KeyWithSecret
	err := r.CallAdmin(caller, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: handle}, &key)
	return aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal(), Expires: key.ExpiresAt}, err
}

// obtain takes both steps of a create or a rotate.
func (r rig) obtain(caller aws.Credentials, path string, in any) aws.Credentials {
	r.t.Helper()
	key, err := r.post(caller, path, in)
	r.must(err)
	creds, err := r.retrieve(caller, key.Handle)
	r.must(err)
	return creds
}

func (r rig) create(caller aws.Credentials, spec wire.KeySpec) aws.Credentials {
	r.t.Helper()
	return r.obtain(caller, "", spec)
}

func (r rig) show(key aws.Credentials) (shown wire.Key) {
	r.t.Helper()
	r.must(r.CallAdmin(r.Admin, http.MethodGet, on(key, ""), nil, &shown))
	return shown
}

func on(key aws.Credentials, verb string) string {
	if verb == "" {
		return "/keys/" + key.AccessKeyID
	}
	return "/" + key.AccessKeyID + "/" + verb
}

func (r rig) wantS3(creds aws.Credentials, code string) {
	r.t.Helper()
	_, err := r.S3(creds).ListBuckets(r.t.Context(), &s3.ListBucketsInput{})
	wantCode(r.t, err, code)
}
