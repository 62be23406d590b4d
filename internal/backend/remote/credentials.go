package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/secret"
)

// renewEarly keeps a request from being signed with credentials that expire on the way.
const renewEarly = 2 * time.Minute

// identity is who we are to the store.
type identity struct {
	sigv4.Signer
	secret, token secret.String
}

// credentials are a static identity, or the latest from the AWS default chain.
type credentials struct {
	region string
	chain  aws.CredentialsProvider // nil if static
	latest atomic.Pointer[identity]
}

func newCredentials(cfg Config) (*credentials, error) {
	c := &credentials{region: cmp.Or(cfg.Region, "us-east-1")}
	if !cfg.DefaultChain {
		if cfg.AccessKeyID == "" || cfg.SecretAccessKey.IsZero() {
			return nil, errors.New("set access_key_id and secret_access_key, or default_chain")
		}
		c.adopt(cfg.AccessKeyID, cfg.SecretAccessKey, secret.String{})
		return c, nil
	}
	loaded, err := awsconfig.LoadDefaultConfig(context.Background(), awsconfig.WithRegion(c.region),
		awsconfig.WithCredentialsCacheOptions(func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = renewEarly }))
	if err != nil {
		return nil, fmt.Errorf("loading the AWS default chain: %w", err)
	}
	c.chain = loaded.Credentials
	return c, nil
}

func (c *credentials) adopt(id string, key, token secret.String) *identity {
	next := &identity{sigv4.Signer{AccessKeyID: id, Key: sigv4.NewKey(key), Region: c.region}, key, token}
	c.latest.Store(next)
	return next
}

func (c *credentials) current(ctx context.Context) (*identity, error) {
	latest := c.latest.Load()
	if c.chain == nil {
		return latest, nil
	}
	got, err := c.chain.Retrieve(ctx)
	if err != nil {
		return nil, err
	}
	if latest != nil && latest.AccessKeyID == got.AccessKeyID &&
		latest.secret.Reveal() == got.SecretAccessKey && latest.token.Reveal() == got.SessionToken {
		return latest, nil
	}
	return c.adopt(got.AccessKeyID, secret.New(got.SecretAccessKey), secret.New(got.SessionToken)), nil
}
