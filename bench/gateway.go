package main

import (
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
  - {name: origin, endpoint: "%s", access_key_id: GATEWAY, secret_access_key: gateway-secret}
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
	tls               *tls.Config
	// startTime is how long the last start took.
	startTime time.Duration
}

// startGateway takes further settings, and further statements for the role's trust policy.
func (l *lab) startGateway(settings, trust string, client *tls.Config) (*gateway, error) {
	return l.startLimitedGateway("", settings, trust, client)
}

// startLimitedGateway also takes further entries for the limits section.
func (l *lab) startLimitedGateway(limits, settings, trust string, client *tls.Config) (*gateway, error) {
	dir, err := os.MkdirTemp(l.dir, "keylease-")
	if err != nil {
		return nil, err
	}
	g := &gateway{lab: l, dataDir: dir, settings: filepath.Join(dir, "keylease.yaml"), tls: client}
	if err := os.WriteFile(g.settings, []byte(fmt.Sprintf(gatewaySettings, limits, l.origin.URL)+settings), 0o600); err != nil {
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

	api := iam.NewFromConfig(sdkConfig(g.URL, g.admin, g.tls))
	trust = `{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"000000000000"}}` + trust + `]}`
	_, createErr := api.CreateRole(l.ctx, &iam.CreateRoleInput{RoleName: aws.String(roleName), AssumeRolePolicyDocument: &trust})
	_, putErr := api.PutRolePolicy(l.ctx, &iam.PutRolePolicyInput{RoleName: aws.String(roleName), PolicyName: aws.String("s3"), PolicyDocument: aws.String(allowS3)})
	return g, errors.Join(createErr, putErr)
}

func (g *gateway) start() (err error) {
	port, admin, began := freePort(), "127.0.0.1:"+freePort(), time.Now()
	env := []string{"KEYLEASE_DATA_DIR=" + g.dataDir, "KEYLEASE_LISTEN_S3=127.0.0.1:" + port, "KEYLEASE_LISTEN_STS=127.0.0.1:0", "KEYLEASE_LISTEN_ADMIN=" + admin}
	if g.process, err = g.lab.start(port, env, g.lab.keylease, "serve", "--config", g.settings); err != nil {
		return err
	}
	if g.adminURL = "http://" + admin; g.tls != nil {
		g.URL, g.TLS = "https://127.0.0.1:"+port, g.tls
	}
	// The socket is bound a moment before it is served.
	answer, err := httpClient(g.tls).Head(g.URL)
	if err != nil {
		return err
	}
	g.startTime = time.Since(began)
	return answer.Body.Close()
}

// sessions returns credentials for each of so many tables in a bucket.
func (g *gateway) sessions(bucket string, tables int) ([]aws.Credentials, error) {
	api := sts.NewFromConfig(sdkConfig(g.URL, g.admin, g.tls))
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
