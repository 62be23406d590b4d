package ldap

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// changesPerWrite keeps one check from holding up other writers.
const changesPerWrite = 200

// finding is what the directory now says of a subject: its identity, or else why it has lost access.
type finding struct {
	owner    string
	identity *identity.Identity
	reason   string
	// vanished says that the reason is an absence, which a wrong setting can cause too.
	vanished bool
}

// KeepChecking runs Check now and then at every check_interval, until ctx ends.
func (d *Directory) KeepChecking(ctx context.Context) {
	ticker := time.NewTicker(d.settings.CheckInterval)
	defer ticker.Stop()
	for {
		if err := d.Check(ctx); err != nil && ctx.Err() == nil {
			d.log.Error("checking LDAP users", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Check asks about everyone who may have a live session or key. It refreshes their groups, and ends the
// access of those who are gone or disabled. Whoever it cannot get a sure answer about is left alone.
func (d *Directory) Check(ctx context.Context) error {
	view, err := d.state.View()
	if err != nil {
		return err
	}
	var findings []finding
	var problem error
	for _, subject := range d.liveSubjects(view) {
		found, err := use(ctx, d.pool, func(c *conn) (finding, error) { return d.examine(c, view, subject) })
		switch {
		case errors.Is(err, errUnreachable) || ctx.Err() != nil:
			return errors.Join(err, ctx.Err())
		case err != nil:
			problem = fmt.Errorf("%s is left as it was: %w", subject, err)
		default:
			findings = append(findings, found)
		}
	}
	if err := d.doubtAbsences(ctx, findings); err != nil {
		return fmt.Errorf("nothing was changed: %w", err)
	}
	changes := slices.DeleteFunc(findings, func(f finding) bool { return f.identity != nil && isCurrent(view, f.identity) })
	for batch := range slices.Chunk(changes, changesPerWrite) {
		if err := d.apply(ctx, view, batch); err != nil {
			return err
		}
	}
	return problem
}

func (d *Directory) liveSubjects(view *directory.View) (subjects []string) {
	for record := range directory.Subjects.From(view, d.Name()+":") {
		if record.Identity.Provider != d.Name() {
			break
		}
		subjects = append(subjects, record.Identity.Subject)
	}
	now := d.state.Now()
	for key := range directory.Keys.All(view) {
		if key.Identity != nil && key.Identity.Provider == d.Name() && !key.Disabled && !key.Expired(now) {
			subjects = append(subjects, key.Identity.Subject)
		}
	}
	slices.Sort(subjects)
	return slices.Compact(subjects)
}

func (d *Directory) examine(c *conn, view *directory.View, subject string) (finding, error) {
	owner := d.Name() + ":" + subject
	u, err := d.findSubject(c, subject)
	switch {
	case err != nil:
		return finding{}, err
	case u == nil:
		return finding{owner: owner, reason: "is no longer in the directory", vanished: true}, nil
	case u.barred == disabled || u.barred == expired:
		return finding{owner: owner, reason: u.barred}, nil
	case u.barred != "":
		return finding{}, fmt.Errorf("%s %s", u.dn, u.barred)
	}
	id, err := d.identify(c, u)
	if err != nil {
		return finding{}, err
	}
	if isNamesake(view, id) {
		return finding{owner: owner, reason: "is now another entry's name", vanished: true}, nil
	}
	if len(id.Groups) == 0 && !isCurrent(view, id) {
		visible, err := c.matches(d.settings.GroupBaseDN, goldap.ScopeWholeSubtree, d.settings.GroupFilter)
		if err != nil || !visible && hadGroups(view, owner) {
			return finding{}, errors.Join(err, errors.New("no group at all is visible; check group_base_dn, group_filter and the rights of bind_dn"))
		}
	}
	return finding{owner: owner, identity: id}, nil
}

func hadGroups(view *directory.View, owner string) bool {
	return slices.ContainsFunc(copiesOf(view, owner), func(stored *identity.Identity) bool { return len(stored.Groups) > 0 })
}

// doubtAbsences believes that users are gone only if someone else is still there.
func (d *Directory) doubtAbsences(ctx context.Context, findings []finding) error {
	switch {
	case len(findings) == 0 || slices.ContainsFunc(findings, func(f finding) bool { return !f.vanished }):
		return nil
	case len(findings) == 1:
		return d.Probe(ctx)
	}
	return fmt.Errorf("all %d users with sessions or keys have vanished at once; check base_dn, user_filter and the rights of bind_dn, "+
		"or if they are gone, run 'keylease revoke --subject %s --disable-keys' and so on", len(findings), findings[0].owner)
}

// apply stores findings that were made against the view since.
func (d *Directory) apply(ctx context.Context, since *directory.View, findings []finding) error {
	type ending struct {
		finding
		keys []string
	}
	var endings []ending
	err := d.state.Update(ctx, func(tx *directory.Tx) error {
		for _, f := range findings {
			switch {
			case directory.Subjects.Get(tx.View, f.owner) != directory.Subjects.Get(since, f.owner):
				// A sign-in or another node has had newer word.
			case f.identity != nil:
				refresh(tx, f.identity)
			default:
				endings = append(endings, ending{f, end(tx, f.owner)})
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, e := range endings {
		d.log.Warn("ended the sessions and keys of an LDAP user", "subject", e.owner, "reason", "the user "+e.reason, "disabled_keys", e.keys)
	}
	return nil
}
