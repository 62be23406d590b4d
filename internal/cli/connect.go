package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go/logging"

	"github.com/keylease/keylease/internal/client/adminclient"
)

const (
	defaultEndpointURL = "http://127.0.0.1:9878"
	defaultAdminURL    = "http://127.0.0.1:19878"
	defaultRegion      = "us-east-1"

	connectTimeout = 5 * time.Second
	replyTimeout   = 2 * time.Minute // a write may wait for a lost node's lease to end
	longestBackoff = 250 * time.Millisecond
)

var errNoCredentials = errors.New("no credentials; run 'keylease login URL' or '. keylease-data/admin.env', " +
	"or set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")

// connection is one caller's way to one server.
type connection struct {
	aws         aws.Config
	endpointURL string
	adminURL    string
	// login names the sign-in that the credentials are from, if any.
	login string
}

// connect finds the server's addresses and the caller's credentials.
func connect(ctx context.Context) (*connection, error) { return connectAs(ctx, "") }

// connectAs is connect for a profile, which outranks keys in the environment. It may be empty.
func connectAs(ctx context.Context, profile string) (*connection, error) {
	if signedIn := impliedLogin(ctx, profile); signedIn != nil {
		return connectThrough(ctx, signedIn)
	}
	c, err := locate(ctx, profile)
	if err != nil {
		return nil, err
	}
	// The metadata service is the end of the chain, where the SDK arrives when it has found nothing.
	if aws.IsCredentialsProvider(c.aws.Credentials, (*ec2rolecreds.Provider)(nil)) && metadataState() == imds.ClientDisabled {
		return nil, errNoCredentials
	}
	credentials, err := c.aws.Credentials.Retrieve(ctx)
	if err != nil {
		return nil, fmt.Errorf("cannot get credentials: %w", err)
	}
	if strings.HasPrefix(credentials.AccessKeyID, "AKIA") && credentials.SessionToken != "" {
		return nil, errors.New("a permanent key (AKIA...) is set beside a session token left from other credentials; run 'unset AWS_SESSION_TOKEN'")
	}
	return c, nil
}

// locate reads the environment and the AWS profile. It makes no request.
func locate(ctx context.Context, profileName string) (*connection, error) {
	// A first reading learns the endpoint, since the chain's own STS calls must go there too.
	profile, err := awsconfig.LoadDefaultConfig(ctx,
		awsconfig.WithSharedConfigProfile(profileName), awsconfig.WithEC2IMDSClientEnableState(imds.ClientDisabled))
	if missing, ok := errors.AsType[awsconfig.SharedConfigProfileNotExistError](err); ok {
		return nil, fmt.Errorf("there is no AWS profile %s; check its name, or make it with 'keylease login URL --profile %[1]s'", missing.Profile)
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the AWS settings: %w", err)
	}
	c := &connection{
		endpointURL: cmp.Or(os.Getenv("AWS_ENDPOINT_URL"), aws.ToString(profile.BaseEndpoint), defaultEndpointURL),
		adminURL:    cmp.Or(os.Getenv("KEYLEASE_ADMIN_URL"), defaultAdminURL),
	}
	if err := cmp.Or(checkURL("AWS_ENDPOINT_URL", c.endpointURL), checkURL("KEYLEASE_ADMIN_URL", c.adminURL)); err != nil {
		return nil, err
	}
	c.aws, err = awsconfig.LoadDefaultConfig(ctx,
		awsconfig.WithSharedConfigProfile(profileName),
		awsconfig.WithEC2IMDSClientEnableState(metadataState()),
		awsconfig.WithDefaultRegion(defaultRegion),
		awsconfig.WithBaseEndpoint(c.endpointURL),
		awsconfig.WithServiceOptions(c.pinEndpoint),
		awsconfig.WithLogger(logging.Nop{}),
		awsconfig.WithRetryer(newRetryer),
		awsconfig.WithHTTPClient(awshttp.NewBuildableClient().
			WithDialerOptions(func(d *net.Dialer) { d.Timeout = connectTimeout }).
			WithTransportOptions(func(t *http.Transport) { t.ResponseHeaderTimeout = replyTimeout })),
	)
	return c, err
}

func newRetryer() aws.Retryer {
	return retry.AddWithMaxBackoffDelay(retry.NewStandard(), longestBackoff)
}

// pinEndpoint outranks the SDK's per-service and ignore-endpoint settings, which could lead to AWS.
func (c *connection) pinEndpoint(_ string, options any) {
	switch options := options.(type) {
	case *sts.Options:
		options.BaseEndpoint = &c.endpointURL
	case *s3.Options:
		options.BaseEndpoint, options.UsePathStyle = &c.endpointURL, true
	}
}

// metadataState makes the EC2 metadata service opt-in: elsewhere, trying it costs seconds, and on EC2 it
// gives AWS's credentials, which keylease does not know.
func metadataState() imds.ClientEnableState {
	if strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "false") {
		return imds.ClientEnabled
	}
	return imds.ClientDisabled
}

func checkURL(variable, value string) error {
	parsed, err := url.Parse(value)
	if err != nil || parsed.Host == "" || parsed.User != nil || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return fmt.Errorf("%s must be a URL such as https://HOST:PORT, with no password in it", variable)
	}
	return nil
}

// as returns the same server's connection for another caller.
func (c *connection) as(credentials aws.CredentialsProvider) *connection {
	other := *c
	other.aws.Credentials = credentials
	return &other
}

func (c *connection) sts() *sts.Client { return sts.NewFromConfig(c.aws) }

func (c *connection) s3() *s3.Client { return s3.NewFromConfig(c.aws) }

func (c *connection) admin() *adminclient.Client {
	return &adminclient.Client{URL: c.adminURL, Region: c.aws.Region, Credentials: c.aws.Credentials, HTTP: c.aws.HTTPClient}
}
