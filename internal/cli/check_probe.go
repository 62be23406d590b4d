package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/aws/scope"
)

const probeName = "keylease-check"

// revokedCodes are the ways in which S3 refuses credentials. An outage is not among them.
var revokedCodes = []string{"AccessDenied", "ExpiredToken", "InvalidToken", "InvalidAccessKeyId"}

// probe is the steps of one check, and what they have made so far.
type probe struct {
	caller          *connection
	role            string
	bucket          string
	ownsBucket      bool
	inside, outside string // keys, on either side of the scope's edge
	scope           scope.Scope
	session         session
	revoked         bool
	undo            []undo
}

type undo struct {
	what string
	run  func(context.Context) error
}

func newProbe(bucket, role string) (*probe, error) {
	unique := probeName + "-" + strings.ToLower(rand.Text()[:12])
	p := &probe{
		role: role, bucket: cmp.Or(bucket, unique), ownsBucket: bucket == "",
		inside: unique + "/inside/probe", outside: unique + "/outside/probe",
	}
	var err error
	p.scope, err = scope.New(p.bucket, unique+"/inside/", true)
	return p, err
}

func (p *probe) steps() []step {
	return []step{
		{"identity", p.identify},
		{"bucket", p.prepareBucket},
		{"issue", p.issue},
		{"allowed", p.useInside},
		{"denied", p.writeOutside},
		{"revoke", p.revoke},
		{"denied", p.readRevoked},
	}
}

func (p *probe) identify(ctx context.Context) (string, error) {
	identity, err := p.caller.sts().GetCallerIdentity(ctx, &sts.GetCallerIdentityInput{})
	if err != nil {
		return "sign in at " + p.caller.endpointURL, err
	}
	return aws.ToString(identity.Arn) + " at " + p.caller.endpointURL, nil
}

func (p *probe) prepareBucket(ctx context.Context) (string, error) {
	if !p.ownsBucket {
		_, err := p.caller.s3().ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: &p.bucket, Prefix: &p.inside})
		return "use " + p.bucket, err
	}
	_, err := p.caller.s3().CreateBucket(ctx, &s3.CreateBucketInput{Bucket: &p.bucket})
	if mayHaveHappened(err) {
		p.undo = append(p.undo, undo{"bucket " + p.bucket, func(ctx context.Context) error {
			_, err := p.caller.s3().DeleteBucket(ctx, &s3.DeleteBucketInput{Bucket: &p.bucket})
			return err
		}})
	}
	if err != nil {
		return "create " + p.bucket + " (--bucket uses an existing one instead)", err
	}
	return "create " + p.bucket, nil
}

// mayHaveHappened is true unless the server refused: a write whose reply was lost still needs undoing.
func mayHaveHappened(err error) bool { return err == nil || explain(err).Code == "" }

func (p *probe) issue(ctx context.Context) (detail string, err error) {
	p.session, err = p.caller.assumeRole(ctx, sessionRequest{p.role, probeName, p.scope.Policy(), shortestSession})
	if err == nil {
		p.undo = append(p.undo, undo{"session " + p.session.accessKeyID, p.endSession})
	}
	return "credentials to " + p.scope.String(), err
}

func (p *probe) useInside(ctx context.Context) (string, error) {
	if err := p.write(ctx, p.inside); err != nil {
		return "write inside the scope", err
	}
	content, err := p.read(ctx)
	if err == nil && content != p.inside {
		err = errors.New("the object came back changed; check the store behind the gateway")
	}
	return "write and read back inside the scope", err
}

func (p *probe) writeOutside(ctx context.Context) (string, error) {
	return "write outside the scope", wantRefusal(p.write(ctx, p.outside), "AccessDenied")
}

func (p *probe) revoke(ctx context.Context) (string, error) {
	return "session " + p.session.accessKeyID, p.endSession(ctx)
}

func (p *probe) readRevoked(ctx context.Context) (string, error) {
	_, err := p.read(ctx)
	return "read with the revoked credentials", wantRefusal(err, revokedCodes...)
}

func wantRefusal(err error, codes ...string) error {
	switch {
	case err == nil:
		return errors.New("the request was allowed; check that AWS_ENDPOINT_URL and KEYLEASE_ADMIN_URL are the same keylease, and not the store")
	case slices.Contains(codes, explain(err).Code):
		return nil
	}
	return err
}

// write stores the key as its own content, as the session.
func (p *probe) write(ctx context.Context, key string) error {
	stored, err := p.caller.as(p.session).s3().PutObject(ctx, &s3.PutObjectInput{Bucket: &p.bucket, Key: &key, Body: strings.NewReader(key)})
	if !mayHaveHappened(err) {
		return err
	}
	object := &s3.DeleteObjectInput{Bucket: &p.bucket, Key: &key}
	if err == nil {
		object.VersionId = stored.VersionId // or a versioned bucket would keep it
	}
	p.undo = append(p.undo, undo{"object s3://" + p.bucket + "/" + key, func(ctx context.Context) error {
		_, err := p.caller.s3().DeleteObject(ctx, object)
		return err
	}})
	return err
}

func (p *probe) read(ctx context.Context) (string, error) {
	object, err := p.caller.as(p.session).s3().GetObject(ctx, &s3.GetObjectInput{Bucket: &p.bucket, Key: &p.inside})
	if err != nil {
		return "", err
	}
	defer object.Body.Close()
	content, err := io.ReadAll(io.LimitReader(object.Body, int64(len(p.inside))+1))
	return string(content), err
}

func (p *probe) endSession(ctx context.Context) error {
	if p.revoked {
		return nil
	}
	_, err := p.caller.admin().Revoke(ctx, wire.RevokeRequest{Token: wire.Secret{String: p.session.token}})
	p.revoked = err == nil
	return err
}

// cleanUp undoes all that it can, newest first, and names what is left.
func (p *probe) cleanUp(ctx context.Context) (string, error) {
	var left []string
	var firstErr error
	for _, u := range slices.Backward(p.undo) {
		if err := u.run(ctx); err != nil && explain(err).Code != "NoSuchBucket" {
			left, firstErr = append(left, u.what), cmp.Or(firstErr, err)
		}
	}
	if firstErr != nil {
		return "left behind: " + strings.Join(left, ", "), firstErr
	}
	return "nothing is left behind", nil
}
