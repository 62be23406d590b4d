package cli

import (
	"context"
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/client/login"
)

// processCredentials is the format that AWS defines for credential_process.
type processCredentials struct {
	Version         int
	AccessKeyID     string `json:"AccessKeyId"`
	SecretAccessKey string
	SessionToken    string
	Expiration      string
}

func (a *app) credentialProcessCommand() *cobra.Command {
	var profile string
	command := &cobra.Command{
		Use:   "credential-process",
		Short: "Hand a login's credentials to the AWS CLI or an SDK",
		Long: `Print a login's credentials as AWS's tools expect from a credential_process, renewing them
if they are near their end. The profile that 'keylease login' writes runs this for you.
It never opens a browser or asks a question.`,
		Example: "  keylease credential-process --profile keylease",
		Args:    arguments(),
		RunE:    func(command *cobra.Command, _ []string) error { return a.credentialProcess(command.Context(), profile) },
	}
	command.Flags().StringVar(&profile, "profile", "", "the login's `name` (default: your only login, or "+login.DefaultName+")")
	return command
}

func (a *app) credentialProcess(ctx context.Context, profile string) error {
	signIn, err := openLogin(profile)
	if err != nil {
		return err
	}
	session, err := signIn.Session(ctx, func(err error) {
		explained := explain(err)
		a.notef("keylease: warning: %s. %s", explained, explained.Advice)
	})
	if err != nil {
		return err
	}
	return json.NewEncoder(a.stdout).Encode(processCredentials{
		Version: 1, AccessKeyID: session.AccessKeyID, SecretAccessKey: session.Secret.Reveal(), SessionToken: session.Token.Reveal(),
		Expiration: timestamp(session.Expires),
	})
}
