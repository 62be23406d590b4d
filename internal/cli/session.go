package cli

import (
	"context"
	"errors"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/client/stsclient"
)

// AWS's range for a session.
const (
	shortestSession = 15 * time.Minute
	longestSession  = 12 * time.Hour
)

// sessionRequest asks for a role's rights or, with no role, the caller's own; a policy narrows either.
type sessionRequest struct {
	role, name, policy string
	duration           time.Duration
}

// session is temporary credentials.
type session struct {
	accessKeyID   string
	secret, token secret.String
	expires       time.Time
}

// Retrieve implements aws.CredentialsProvider.
func (s session) Retrieve(context.Context) (aws.Credentials, error) {
	return aws.Credentials{AccessKeyID: s.accessKeyID, SecretAccessKey: s.secret.Reveal(), SessionToken: s.token.Reveal()}, nil
}

func (c *connection) assumeRole(ctx context.Context, request sessionRequest) (session, error) {
	input := &sts.AssumeRoleInput{RoleSessionName: &request.name, DurationSeconds: new(int32(request.duration / time.Second))}
	if request.role != "" {
		input.RoleArn = new(stsclient.RoleARN(request.role))
	}
	if request.policy != "" {
		input.Policy = &request.policy
	}
	output, err := c.sts().AssumeRole(ctx, input, stsclient.AllowNoRole)
	if err != nil {
		return session{}, err
	}
	issued := output.Credentials
	if issued == nil {
		return session{}, errors.New("the reply holds no credentials; check that AWS_ENDPOINT_URL is keylease's")
	}
	return session{
		accessKeyID: aws.ToString(issued.AccessKeyId),
		secret:      secret.New(aws.ToString(issued.SecretAccessKey)),
		token:       secret.New(aws.ToString(issued.SessionToken)),
		expires:     aws.ToTime(issued.Expiration),
	}, nil
}
