package ranger

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/auth/authz/ranger/engine"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/config"
)

const (
	// startWait is how long the server's start waits for Ranger.
	startWait = 5 * time.Second
	// maxLoggedWarnings keeps a large bundle from flooding the log at each change.
	maxLoggedWarnings = 50
)

// Downloader is a Source that polls Ranger Admin and decides in process.
type Downloader struct {
	admin admin
	disk  diskCopy
	log   *slog.Logger
	now   func() time.Time
	state atomic.Pointer[state]
}

// state is replaced whole, so that a decision sees one version of policies and roles.
type state struct {
	bundle *engine.Bundle // nil until there are policies
	engine *engine.Engine
	// confirmed is when Ranger last said that bundle was current.
	confirmed time.Time
	// restored says that bundle is from disk. Its version numbers may since have been given to other
	// policies, so Ranger is not asked to confirm it, but to replace it.
	restored bool
	// failure is that of the latest poll.
	failure error
}

// NewDownloader makes no connection; call Load, then KeepFresh. file is where the last good bundle is kept.
func NewDownloader(settings config.Ranger, file string, log *slog.Logger, now func() time.Time) (*Downloader, error) {
	client, err := newClient(settings, maxDownloadSize)
	if err != nil {
		return nil, err
	}
	d := &Downloader{
		admin: admin{settings, client}, log: log, now: now,
		disk: diskCopy{path: file, origin: origin{settings.URL, settings.Service, settings.RangerGroups}},
	}
	d.state.Store(&state{})
	return d, nil
}

// Load takes up the bundle on disk, and gives Ranger a short while to replace it.
func (d *Downloader) Load(ctx context.Context) {
	bundle, confirmed, err := d.disk.read(d.now())
	var compiled *engine.Engine
	if err == nil {
		compiled, err = d.compile(bundle)
	}
	if err == nil {
		d.state.Store(&state{bundle: bundle, engine: compiled, confirmed: confirmed, restored: true})
	} else if !errors.Is(err, fs.ErrNotExist) {
		d.log.Warn("the saved Ranger policies are not used", "file", d.disk.path, "error", err)
	}
	ctx, cancel := context.WithTimeout(ctx, startWait)
	defer cancel()
	d.poll(ctx)
}

// KeepFresh polls until ctx ends.
func (d *Downloader) KeepFresh(ctx context.Context) {
	ticker := time.NewTicker(d.admin.settings.PollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			d.poll(ctx)
		}
	}
}

func (d *Downloader) poll(ctx context.Context) {
	held := d.state.Load()
	next, err := d.refresh(ctx, held)
	if errors.Is(ctx.Err(), context.Canceled) {
		return
	}
	if err != nil {
		if held.failure == nil || held.failure.Error() != err.Error() {
			d.log.Error("Ranger's policies could not be updated", "error", err)
		}
		failed := *held
		failed.failure = err
		d.state.Store(&failed)
		return
	}
	d.state.Store(next)
	if held.failure != nil {
		d.log.Info("Ranger's policies are current again")
	}
	if err := d.disk.keep(next.bundle, next.confirmed); err != nil {
		d.log.Warn("Ranger's policies could not be saved for a restart", "file", d.disk.path, "error", err)
	}
}

// refresh asks with the versions in use, never a refused bundle's, or a 304 would pass old policies off as current.
func (d *Downloader) refresh(ctx context.Context, held *state) (next *state, err error) {
	next = &state{engine: held.engine, confirmed: d.now()}
	known := held.bundle
	if held.restored {
		known = nil
	}
	if next.bundle, err = d.admin.update(ctx, known); err == nil && next.bundle != known {
		next.engine, err = d.compile(next.bundle)
	}
	return next, err
}

func (d *Downloader) compile(bundle *engine.Bundle) (*engine.Engine, error) {
	service := &bundle.Policies
	if !slices.ContainsFunc(service.ServiceDef.Resources, func(r engine.ResourceDef) bool { return r.Name == bucketLevel && r.Parent == volumeLevel }) {
		return nil, fmt.Errorf("the service is of the type %q, which has no buckets within volumes; set authorizer.ranger.service to one with Ranger's own definition of the type ozone", service.ServiceDef.Name)
	}
	compiled, err := engine.Compile(bundle, time.Local)
	if errors.Is(err, engine.ErrUnsupported) {
		err = fmt.Errorf("%w; remove that in Ranger, or set authorizer.ranger.mode to pdp", err)
	}
	if err != nil {
		return nil, fmt.Errorf("policy version %d is refused: %w", service.Version, err)
	}
	d.log.Info("loaded Ranger's policies", "policy_version", service.Version, "role_version", bundle.Roles.Version,
		"policies", len(service.Policies), "warnings", len(compiled.Warnings))
	for _, warning := range compiled.Warnings[:min(len(compiled.Warnings), maxLoggedWarnings)] {
		d.log.Warn("a Ranger policy is not evaluated in full", "detail", warning)
	}
	return compiled, nil
}

// Age returns how long ago Ranger confirmed the policies in use. loaded is false if there are none.
func (d *Downloader) Age() (age time.Duration, loaded bool) {
	s := d.state.Load()
	if s.bundle == nil {
		return 0, false
	}
	return d.now().Sub(s.confirmed), true
}

// Check implements Source. It fails from the first failed poll, before requests do.
func (d *Downloader) Check(context.Context) error {
	s := d.state.Load()
	if err := d.usable(s, d.now()); err != nil {
		return err
	}
	return s.failure
}

// Close implements Source.
func (d *Downloader) Close() { d.admin.client.Close() }

func (d *Downloader) usable(s *state, now time.Time) error {
	var problem string
	switch age := now.Sub(s.confirmed); {
	case s.bundle == nil:
		problem = "there are no policies yet"
	case age > d.admin.settings.MaxStaleness:
		problem = fmt.Sprintf("the policies are %s old, which is past authorizer.ranger.max_staleness", age.Round(time.Second))
	default:
		return nil
	}
	if s.failure == nil {
		return errors.New(problem)
	}
	return fmt.Errorf("%s: %w", problem, s.failure)
}

func (d *Downloader) answer(_ context.Context, caller *engine.Caller, questions []question) (answer, error) {
	s := d.state.Load()
	if err := d.usable(s, caller.Time); err != nil {
		return answer{}, unavailable(err)
	}
	s.engine.AddMemberships(caller)
	got := answer{Result: engine.Result{Allowed: len(questions) > 0 || s.engine.GivesAnything(caller)}}
	for _, q := range questions {
		for _, access := range q.accesses {
			if got = (answer{s.engine.Decide(caller, q.resource, access), q.resource, access}); !got.Allowed {
				return got, nil
			}
		}
	}
	return got, nil
}

func unavailable(cause error) error { return apierr.Unavailable("The authorizer", cause) }
