package s3_test

import (
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/testkit/scopetest"
)

func startMisreading(t *testing.T) (*gateway, scopetest.Endpoint) {
	store := scopetest.StartCareless(t)
	return startEmpty(t, "backends:\n"+remoteBackend("far", store.URL, store.Key, "*")), store
}

func TestAScopeHoldsOnAStoreThatMisreadsEverything(t *testing.T) {
	g, store := startMisreading(t)
	scopetest.Run(t, scopetest.Target{Gateway: g.URLs().S3, Store: store, Session: func(policy string) aws.Credentials {
		out, err := g.AssumeRole(g.Admin, &sts.AssumeRoleInput{RoleSessionName: aws.String("scope"), Policy: &policy})
		check(t, err)
		return servertest.Credentials(out.Credentials)
	}}, 1, 1200)
}
