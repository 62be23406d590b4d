package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/state/kms"
)

func (a *app) kmsRotateCommand() *cobra.Command {
	first := wire.KMSRotationStep{Begin: true}
	command := &cobra.Command{
		Use:   "rotate",
		Short: "Move every stored secret to a new master key version",
		Long: `Add a version of the master key, make a new data key under it, and reseal every stored
secret while the server runs. No credential changes. If it is interrupted, run it again:
it goes on from where it stopped.`,
		Example: `  keylease kms rotate
  keylease kms rotate --keep-master-key`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error { return a.rotateKMS(command.Context(), first) },
	}
	command.Flags().BoolVar(&first.KeepMasterKey, "keep-master-key", false, "use the newest master key version there is, and add none")
	command.Flags().BoolVar(&first.SharedKeyFile, "shared-key-file", false, "in a cluster, confirm that all nodes read one key file, not copies")
	return command
}

func (a *app) rotateKMS(ctx context.Context, first wire.KMSRotationStep) error {
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	state, err := server.admin().RotateKMS(ctx, first)
	if err != nil {
		return err
	}
	resumed := state.Resumed
	if resumed {
		a.notef("Resuming the rotation that was under way; for a newer key still, run this again afterwards.")
	}
	for state.Left > 0 {
		a.notef("Resealed %d of %d records.", state.Total-state.Left, state.Total)
		if state, err = server.admin().RotateKMS(ctx, wire.KMSRotationStep{}); err != nil {
			a.notef("The rotation has paused, and every credential still works; run this again to resume.")
			return err
		}
	}
	state.Resumed = resumed
	text := linef("All %d records are under data key %d, wrapped by version %s of the %s provider's master key.",
		state.Total, state.DataKeyVersion, state.MasterKeyVersion, state.Provider)
	if state.Provider == kms.FileProvider {
		text += linef("Back up the key file now: older copies of it may not open the database.")
	}
	return a.result(state, text)
}

type addedVersion struct {
	File    string `json:"file"`
	Version string `json:"version"`
}

func (a *app) kmsAddVersionCommand() *cobra.Command {
	var create bool
	command := &cobra.Command{
		Use:   "add-version FILE",
		Short: "Add a master key to a key file, without a server",
		Long: `Add a version to a key file that the server cannot write, or of which each node has a
copy. Put the file on every node, then run 'keylease kms rotate --keep-master-key'.`,
		Example: "  keylease kms add-version /etc/keylease/master.key",
		Args:    arguments("FILE"),
		RunE: func(command *cobra.Command, args []string) error {
			version, err := addKeyVersion(command.Context(), args[0], create)
			if err != nil {
				return err
			}
			return a.result(addedVersion{args[0], version}, linef("Added version %s to %s. Back it up and put it on every node.", version, args[0]))
		},
	}
	command.Flags().BoolVar(&create, "new", false, "make the file, which must not exist")
	return command
}

func addKeyVersion(ctx context.Context, path string, create bool) (version string, err error) {
	if create {
		if err = kms.CreateFile(path); errors.Is(err, fs.ErrExist) {
			err = fmt.Errorf("%s exists, and a key file is never replaced; leave out --new to add to it", path)
		}
		return "v1", err
	}
	// Its mode is the server's concern.
	file, err := kms.OpenFile(path, true)
	if err != nil {
		return "", err
	}
	return file.AddVersion(ctx)
}
