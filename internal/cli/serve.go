package cli

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/base/logqueue"
	"github.com/keylease/keylease/internal/base/shell"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server"
	"github.com/keylease/keylease/internal/server/capacity"
)

type serveResult struct {
	S3URL    string `json:"s3_url"`
	STSURL   string `json:"sts_url"`
	AdminURL string `json:"admin_url"`
	AdminEnv string `json:"admin_env,omitempty"` // absent if this node has no such file
}

func (a *app) serveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "serve",
		Short: "Run the gateway",
		Long: `Run the gateway until SIGTERM or Ctrl-C, then let requests finish. With no settings it
listens on loopback and keeps everything, objects too, in ./keylease-data. The first start
writes an administrator's credentials to admin.env there. SIGHUP reloads the settings.`,
		Example: `  keylease serve
  keylease serve --config /etc/keylease/keylease.yaml
  KEYLEASE_DATA_DIR=/var/lib/keylease keylease serve`,
		Args: arguments(),
	}
	path := configFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error { return a.serve(command.Context(), *path) }
	return command
}

func (a *app) serve(ctx context.Context, configPath string) error {
	// Left alone, either signal would end the process. A log whose reader has gone raises the second.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE)

	cfg, err := config.Load(configPath, os.LookupEnv)
	if err != nil {
		return err
	}
	var level slog.LevelVar
	level.Set(cfg.Log.Level)
	var log *slog.Logger
	queue := logqueue.New(a.stderr, func(dropped int) {
		log.Error("log lines were dropped while standard error was blocked", "lines", dropped)
	})
	defer queue.Close()
	log = a.loggerTo(queue, &level)
	for _, warning := range cfg.Warnings() {
		log.Warn(warning.String())
	}
	capacity.LimitHeap()
	node, err := server.New(ctx, server.Options{Config: cfg, Log: log, Version: a.version})
	if err != nil {
		return err
	}
	keepHeapFloor(node.Directory().Entries)
	go func() { // the output may be blocked
		if err := a.announce(node, cfg); err != nil {
			log.Warn("cannot print the addresses", "error", err)
		}
	}()
	go keepReloading(ctx, node, hangups, &level)
	return node.Run(ctx)
}

func (a *app) logger(level slog.Level) *slog.Logger { return a.loggerTo(a.stderr, level) }

func (a *app) loggerTo(out io.Writer, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if a.json {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}

func (a *app) announce(node *server.Server, cfg *config.Config) error {
	urls := node.URLs()
	result := serveResult{S3URL: urls.S3, STSURL: urls.STS, AdminURL: urls.Admin}
	text := linef("keylease %s is listening.", a.version) + table(
		[]string{"  S3, STS and IAM", urls.S3},
		[]string{"  STS only", urls.STS},
		[]string{"  Admin", urls.Admin},
	)
	adminEnv, created := node.AdminEnv()
	if _, err := os.Stat(adminEnv); err == nil {
		result.AdminEnv = adminEnv
		if created {
			text += linef("Created the user admin, with full rights.")
		}
		text += linef("The administrator's credentials are in %s. In another shell, try:", adminEnv) +
			linef("  . %s && keylease check", shell.Quote(adminEnv))
		if cfg.Console.Enabled {
			text += linef("Or sign in with them to the console at %s", cmp.Or(cfg.Console.URL, urls.Admin))
		}
	}
	if cfg.Audit.ToStdout() {
		return a.resultTo(a.stderr, result, text) // standard output holds only audit events
	}
	return a.result(result, text)
}
