package cli

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/aws/smithy-go"
	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/client/awsprofile"
	"github.com/keylease/keylease/internal/client/login"
)

type loginResult struct {
	Profile     string    `json:"profile"`
	ARN         string    `json:"arn"`
	EndpointURL string    `json:"endpoint_url"`
	ExpiresAt   time.Time `json:"expires_at"`
	Renewable   bool      `json:"renewable"`
}

func (a *app) loginCommands() []*cobra.Command {
	return []*cobra.Command{a.loginCommand(), a.logoutCommand(), a.whoamiCommand(), a.credentialProcessCommand()}
}

func (a *app) loginCommand() *cobra.Command {
	f := new(loginFlags)
	command := &cobra.Command{
		Use:   "login [URL]",
		Short: "Sign in through your browser, and set up an AWS profile",
		Long: `Sign in with your organization's account, and write an AWS profile whose credentials
renew themselves. The rest of your AWS config file stays as it is.

Give the server's URL the first time. It and the flags are remembered, so 'keylease login'
is enough after that. Giving the URL again forgets the flags.`,
		Example: `  keylease login https://s3.example.com
  aws s3 ls --profile keylease

  keylease login --device
  keylease login s3.example.com --profile reports --role analyst --bucket data --prefix reports/`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 1 {
				return usagef("too many arguments; want only URL")
			}
			return nil
		},
	}
	f.register(command.Flags())
	command.RunE = func(command *cobra.Command, args []string) error {
		signIn, settings, err := f.settle(command.Flags(), args)
		if err != nil {
			return err
		}
		return adviseOnLogin(a.login(command.Context(), signIn, settings, f.force))
	}
	return command
}

func (a *app) login(ctx context.Context, signIn *login.Login, settings login.Settings, force bool) error {
	target, err := login.Resolve(ctx, settings)
	if err != nil {
		return err
	}
	program, err := programPath()
	if err != nil {
		return err
	}
	former, _ := signIn.Settings() // this sign-in replaces damaged ones
	profile := awsprofile.Profile{
		Name: signIn.Name, Program: program, EndpointURL: target.S3URL, Region: target.Region,
		CAFile: target.CABundle(ctx), FormerCAFile: former.CAFile,
	}
	// A refusal comes before the trip to the browser.
	if !settings.NoConfig {
		if err := awsprofile.Check(awsprofile.ConfigPath(), profile, force); err != nil {
			return err
		}
	}
	oldCLI := make(chan string, 1)
	go func() { oldCLI <- awsprofile.OldCLI(ctx) }()

	a.notef("Signing in to %s through %s.", target.S3URL, target.Provider.Issuer)
	signedIn, err := signIn.SignIn(ctx, settings, target, a.prompt)
	if err != nil {
		return err
	}
	if settings.NoConfig {
		a.notef("The AWS config file is unchanged. For the profile, it needs:")
		_, err = a.stderr.Write([]byte(profile.String()))
	} else {
		err = a.writeProfile(ctx, profile, force)
	}
	if err != nil {
		return err
	}

	for _, warning := range awsprofile.Obstacles(profile) {
		a.notef("warning: %s", warning)
	}
	if !signedIn.Renewable {
		a.notef("warning: the issuer gave no refresh token, so sign in again at %s; --for gives longer", timestamp(signedIn.Expires))
	}
	try := "aws s3 ls --profile " + profile.Name
	if settings.Bucket != "" {
		try += " " + folderURL(settings.Bucket, settings.Prefix)
	}
	if version := <-oldCLI; version != "" {
		a.notef("warning: your AWS CLI, %s, ignores a profile's endpoint and would call AWS; "+
			"upgrade to 2.13 or 1.29, or always give it --endpoint-url", version)
		try += " --endpoint-url " + target.S3URL
	}
	return a.result(loginResult{profile.Name, signedIn.ARN, target.S3URL, signedIn.Expires, signedIn.Renewable},
		linef("Signed in as %s. Try:", signedIn.ARN)+linef("  %s", try))
}

func (a *app) prompt(p login.Prompt) {
	switch {
	case p.Code != "":
		a.notef("On any device, open this page and confirm the code %s:", p.Code)
	case login.OpenBrowser(p.URL):
		a.notef("Your browser should open this page:")
	default:
		a.notef("Open this page in a browser on this machine, or press Ctrl-C and use --device:")
	}
	a.notef("  %s", p.URL)
	a.notef("Waiting for you to sign in...")
}

func (a *app) writeProfile(ctx context.Context, profile awsprofile.Profile, force bool) error {
	home, err := login.Home()
	if err != nil {
		return err
	}
	// Two logins that finish together must not lose each other's profile.
	unlock, err := login.Lock(ctx, home)
	if err != nil {
		return err
	}
	defer unlock()
	path := awsprofile.ConfigPath()
	changed, err := awsprofile.Write(path, profile, force)
	if err != nil {
		return advisedError{err, "Mend that, or run 'keylease login --no-config' for the lines to add yourself."}
	}
	if changed {
		a.notef("Wrote the profile %s to %s.", profile.Name, path)
	}
	return nil
}

// programPath prefers the path that was typed: a package manager's link outlives the file behind it.
func programPath() (string, error) {
	actual, err := os.Executable()
	if err != nil {
		return "", err
	}
	typed, _ := exec.LookPath(os.Args[0]) // if it fails, so does Stat
	typedInfo, typedErr := os.Stat(typed)
	actualInfo, actualErr := os.Stat(actual)
	if typedErr == nil && actualErr == nil && os.SameFile(typedInfo, actualInfo) {
		return filepath.Abs(typed)
	}
	return actual, nil
}

// adviseOnLogin replaces advice about keys and variables, which signing in does not use.
func adviseOnLogin(err error) error {
	if errors.Is(err, http.ErrSchemeMismatch) {
		return advisedError{err, "That port speaks plain HTTP. If it is on this machine, begin the URL with http://."}
	}
	if _, unreachable := errors.AsType[*url.Error](err); unreachable && !errors.Is(err, context.Canceled) {
		return advisedError{err, "Check the URL and your network. For a certificate from a private CA, give its PEM file with --ca-file."}
	}
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		switch refusal.ErrorCode() {
		case "AccessDenied":
			return advisedError{err, "Name a role that you may assume with --role, or give an operator the request id for 'keylease why'."}
		case "ValidationError":
			return advisedError{err, "Check --for and --role."}
		case "InvalidIdentityToken":
			return advisedError{err, "The server does not accept this issuer's tokens; give an operator the request id for 'keylease why'."}
		}
	}
	return err
}
