package main

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/sts"
)

const (
	proxiedBucket = "proxied"
	builtinBucket = "builtin"
	roleName      = "catalog"
	roleARN       = "arn:aws:iam::000000000000:role/" + roleName

	// Every setting but the backends is a default, except the limit on unsigned calls from one address.
	gatewaySettings = `limits: {sts_per_second: 0, %s}
backends:
  - {builtin: true, buckets: [builtin]}
  - {name: origin, endpoint: "%s", access_key_id: "%s", secret_access_key: "%s", %s}
`
	// tablePolicy is what Polaris sends for one table.
	tablePolicy = `{"Version":"2012-10-17","Statement":[` +
		`{"Effect":"Allow","Action":["s3:PutObject","s3:DeleteObject"],"Resource":"arn:aws:s3:::BUCKET/TABLE*"},` +
		`{"Effect":"Allow","Action":"s3:ListBucket","Resource":"arn:aws:s3:::BUCKET","Condition":{"StringLike":{"s3:prefix":"TABLE*"}}},` +
		`{"Effect":"Allow","Action":"s3:GetBucketLocation","Resource":"arn:aws:s3:::BUCKET"},` +
		`{"Effect":"Allow","Action":["s3:GetObject","s3:GetObjectVersion"],"Resource":"arn:aws:s3:::BUCKET/TABLE*"}]}`
	allowS3 = `{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"s3:*","Resource":"*"}}`
)

func tablePrefix(table int) string { return fmt.Sprintf("warehouse/sales/table-%d/", table) }

func sessionPolicy(bucket string, table int) string {
	return strings.NewReplacer("BUCKET", bucket, "TABLE", tablePrefix(table)).Replace(tablePolicy)
}

// gateway is a keylease process, with a role that its admin can assume.
type gateway struct {
	*process
	lab               *lab
	dataDir, settings string
	adminURL          string
	admin             aws.Credentials
	over              transport
	// startTime is how long the last start took.
	startTime time.Duration
}

// setup is how a gateway differs from the usual one.
type setup struct {
	// These are further entries for the limits section, settings, and statements for the role's trust policy.
	limits, settings, trust string
	over                    transport
	// store, if set, takes the origin's place.
	store *peer
}

func (l *lab) startGateway(s setup) (*gateway, error) {
	dir, err := os.MkdirTemp(l.dir, "keylease-")
	if err != nil {
		return nil, err
	}
	g := &gateway{lab: l, dataDir: dir, settings: filepath.Join(dir, "keylease.yaml"), over: s.over}
	store, authority := cmp.Or(s.store, &peer{Target: l.originFor(s.over).Target, key: aws.Credentials{AccessKeyID: "GATEWAY", SecretAccessKey: "gateway-secret"}}), ""
	if s.over == withTLS {
		s.settings, authority = s.settings+fmt.Sprintf("tls: {cert_file: %s, key_file: %[1]s}\n", l.certificate), "ca_file: "+l.certificate
	}
	settings := fmt.Sprintf(gatewaySettings, s.limits, store.URL, store.key.AccessKeyID, store.key.SecretAccessKey, authority) + s.settings
	if err := os.WriteFile(g.settings, []byte(settings), 0o600); err != nil {
		return nil, err
	}
	if err := g.start(); err != nil {
		return nil, err
	}
	exports, err := readExports(filepath.Join(dir, "admin.env"))
	if err != nil {
		return nil, err
	}
	g.admin = aws.Credentials{AccessKeyID: exports["AWS_ACCESS_KEY_ID"], SecretAccessKey: exports["AWS_SECRET_ACCESS_KEY"]}

	api := g.iam()
	trust := `{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"000000000000"}}` + s.trust + `]}`
	_, createErr := api.CreateRole(l.ctx, &iam.CreateRoleInput{RoleName: aws.String(roleName), AssumeRolePolicyDocument: &trust})
	_, putErr := api.PutRolePolicy(l.ctx, &iam.PutRolePolicyInput{RoleName: aws.String(roleName), PolicyName: aws.String("s3"), PolicyDocument: aws.String(allowS3)})
	return g, errors.Join(createErr, putErr)
}

func (g *gateway) start() (err error) {
	port, admin, began := freePort(), "127.0.0.1:"+freePort(), time.Now()
	env := []string{"KEYLEASE_DATA_DIR=" + g.dataDir, "KEYLEASE_LISTEN_S3=127.0.0.1:" + port, "KEYLEASE_LISTEN_STS=127.0.0.1:0", "KEYLEASE_LISTEN_ADMIN=" + admin}
	if g.process, err = g.lab.start(g.over, port, env, g.lab.keylease, "serve", "--config", g.settings); err != nil {
		return err
	}
	g.adminURL = "http://" + admin
	// The socket is bound a moment before it is served.
	answer, err := httpClient(g.TLS).Head(g.URL)
	if err != nil {
		return err
	}
	g.startTime = time.Since(began)
	return answer.Body.Close()
}

func (g *gateway) iam() *iam.Client { return iam.NewFromConfig(sdkConfig(g.URL, g.admin, g.TLS)) }

// newUser makes a user with an inline policy, and returns its key.
func (g *gateway) newUser(name, policy string) (aws.Credentials, error) {
	api, ctx := g.iam(), g.lab.ctx
	_, createErr := api.CreateUser(ctx, &iam.CreateUserInput{UserName: &name})
	_, putErr := api.PutUserPolicy(ctx, &iam.PutUserPolicyInput{UserName: &name, PolicyName: aws.String("s3"), PolicyDocument: &policy})
	made, keyErr := api.CreateAccessKey(ctx, &iam.CreateAccessKeyInput{UserName: &name})
	if err := errors.Join(createErr, putErr, keyErr); err != nil {
		return aws.Credentials{}, err
	}
	return aws.Credentials{AccessKeyID: *made.AccessKey.AccessKeyId, SecretAccessKey: *made.AccessKey.SecretAccessKey}, nil
}

// sessions returns credentials for each of so many tables in a bucket.
func (g *gateway) sessions(bucket string, tables int) ([]aws.Credentials, error) {
	api := sts.NewFromConfig(sdkConfig(g.URL, g.admin, g.TLS))
	sessions := make([]aws.Credentials, tables)
	for table := range sessions {
		out, err := api.AssumeRole(g.lab.ctx, &sts.AssumeRoleInput{
			RoleArn: aws.String(roleARN), RoleSessionName: aws.String(fmt.Sprint("engine-", table)), Policy: aws.String(sessionPolicy(bucket, table)),
		})
		if err != nil {
			return nil, err
		}
		issued := out.Credentials
		sessions[table] = aws.Credentials{AccessKeyID: *issued.AccessKeyId, SecretAccessKey: *issued.SecretAccessKey, SessionToken: *issued.SessionToken}
	}
	return sessions, nil
}

func httpClient(client *tls.Config) *http.Client {
	return &http.Client{Transport: &http.Transport{TLSClientConfig: client, IdleConnTimeout: time.Second}, Timeout: startTimeout}
}

func sdkConfig(url string, creds aws.Credentials, client *tls.Config) aws.Config {
	return aws.Config{
		Region: "us-east-1", BaseEndpoint: &url, HTTPClient: httpClient(client), Credentials: credentials.StaticCredentialsProvider{Value: creds},
	}
}
