package cli

import (
	"context"
	"log/slog"
	"os"
	"time"

	"github.com/keylease/keylease/internal/server"
)

const secretPollInterval = time.Second

// keepReloading reloads the settings at each hangup, and their secret files when those change.
func keepReloading(ctx context.Context, node *server.Server, hangups <-chan os.Signal, level *slog.LevelVar) {
	poll := time.NewTicker(secretPollInterval)
	defer poll.Stop()
	tried := node.Settings().Secrets()
	seen := tried
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			if node.Reload(ctx, node.Settings().Reread) == nil {
				level.Set(node.Settings().Log.Level)
				tried = node.Settings().Secrets()
			}
		case <-poll.C:
			// Two readings must agree, so that a file is not taken half written, nor a key's id without its secret.
			now := tried.Reread()
			if now.Equal(seen) && !now.Equal(tried) {
				_ = node.Reload(ctx, node.Settings().RereadSecrets) // logged there
				tried = now
			}
			seen = now
		}
	}
}
