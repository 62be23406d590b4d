package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"

	"github.com/keylease/keylease/internal/client/awsprofile"
	"github.com/keylease/keylease/internal/client/login"
)

func loginNames() []string {
	home, err := login.Home()
	if err != nil {
		return nil
	}
	return login.Names(home)
}

// loginInEnvironment returns AWS_PROFILE if it is a login.
func loginInEnvironment() string {
	if name := os.Getenv("AWS_PROFILE"); slices.Contains(loginNames(), name) {
		return name
	}
	return ""
}

// openLogin returns the named login or, for no name, the one that a person would mean.
func openLogin(name string) (*login.Login, error) {
	home, err := login.Home()
	if err != nil {
		return nil, err
	}
	switch known := login.Names(home); {
	case name != "":
	case loginInEnvironment() != "":
		name = loginInEnvironment()
	case len(known) == 0 || slices.Contains(known, login.DefaultName):
		name = login.DefaultName
	case len(known) == 1:
		name = known[0]
	default:
		return nil, usagef("name one of your logins with --profile: %s", strings.Join(known, ", "))
	}
	opened, err := login.Open(home, name, time.Now)
	if err != nil {
		return nil, usagef("--profile: %w", err)
	}
	return opened, nil
}

// impliedLogin returns the login that a client command should use, or nil for the SDK's chain. One that is
// not named is used only if nothing else names a server, so it never stands in for other credentials there.
func impliedLogin(ctx context.Context, profile string) *login.Login {
	if profile == "" && os.Getenv("AWS_ACCESS_KEY_ID")+os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "" {
		return nil
	}
	profile = cmp.Or(profile, os.Getenv("AWS_PROFILE"))
	signIn, err := openLogin(profile)
	if err != nil || !slices.Contains(loginNames(), signIn.Name) {
		return nil
	}
	if profile != "" {
		// The person may since have given the name to another profile.
		program, _ := programPath() // without it, the program goes by its usual name
		if errors.Is(awsprofile.Check(awsprofile.ConfigPath(), awsprofile.Profile{Name: profile, Program: program}, false), awsprofile.ErrForeign) {
			return nil
		}
		return signIn
	}
	target, err := signIn.Target()
	if err != nil {
		return nil
	}
	if admin := strings.TrimSuffix(os.Getenv("KEYLEASE_ADMIN_URL"), "/"); admin != "" && cmp.Or(target.AdminURL, admin) != admin {
		return nil
	}
	usual, err := awsconfig.LoadDefaultConfig(ctx, awsconfig.WithEC2IMDSClientEnableState(imds.ClientDisabled))
	if err != nil {
		return nil
	}
	endpoint := cmp.Or(os.Getenv("AWS_ENDPOINT_URL"), aws.ToString(usual.BaseEndpoint))
	if endpoint == "" || signIn.Name == "default" && endpoint == target.S3URL {
		return signIn
	}
	return nil
}

// connectThrough knows more than the profile does: the admin URL, and why a renewal failed.
func connectThrough(ctx context.Context, signIn *login.Login) (*connection, error) {
	session, err := signIn.Session(ctx, func(error) {}) // a session that still works will do
	if err != nil {
		return nil, err
	}
	target, err := signIn.Target()
	if err != nil {
		return nil, err
	}
	client, err := login.NewHTTPClient(target.CAFile)
	if err != nil {
		return nil, err
	}
	client.Timeout = replyTimeout
	c := &connection{endpointURL: target.S3URL, adminURL: cmp.Or(target.AdminURL, os.Getenv("KEYLEASE_ADMIN_URL")), login: signIn.Name}
	c.aws = aws.Config{
		Region: target.Region, Credentials: session, HTTPClient: client, Retryer: newRetryer, ServiceOptions: []func(string, any){c.pinEndpoint},
	}
	return c, nil
}
