package review

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

// DefaultUnusedFor is how long something must have gone unused to be listed, unless the caller says.
const DefaultUnusedFor = 90 * units.Day

// idleness is the search for what has not been used.
type idleness struct {
	*review
	reading *usage.Reading
	last    usage.LastUses
	// What has not been used since cutoff is a finding of this severity.
	cutoff   time.Time
	severity Severity
}

// checkUnused counts what it finds as a fault only for a caller who has chosen the time.
func (r *review) checkUnused(summary *usage.Service, keyUses *keys.Uses, unusedFor time.Duration) usage.Coverage {
	window := cmp.Or(unusedFor, DefaultUnusedFor)
	i := &idleness{review: r, cutoff: r.call.Time.Add(-window), severity: Low}
	if unusedFor == 0 {
		i.severity = Info
	}
	var err error
	if i.reading, err = summary.Read(r.ctx, r.call, window); err == nil {
		err = i.search(keyUses)
	}
	if err != nil {
		r.add(Finding{
			Severity: i.severity, Check: Incomplete, Subject: Subject{"server", r.view.Account()},
			Message: fmt.Sprintf("the search for what is unused did not finish (%v)", err), Fix: "Run the review again.",
		})
		return usage.Coverage{}
	}
	if i.reading.Short {
		i.reading.Notef("That is too late to tell what has gone unused for %s; only keys with an older last use are listed. Ask about a shorter time.",
			units.FormatDuration(window))
	}
	return i.reading.Coverage
}

func (i *idleness) search(keyUses *keys.Uses) (err error) {
	if i.last, err = i.reading.LastUses(i.ctx); err != nil {
		return err
	}
	if err := i.checkKeys(keyUses); err != nil || i.reading.Short {
		return err
	}
	exercised, err := i.gatherExercised()
	if err != nil {
		return err
	}
	for _, a := range i.users {
		if a.User != nil && i.inUse(a.Subject, UnusedPerson, a.User.Created, i.last.Users[a.User.ID], "Delete the user, or take its keys and policies away.") {
			i.checkStatements(a, exercised, a.User.ID)
		}
	}
	for _, a := range i.roles {
		if a.Role != nil && i.inUse(a.Subject, UnusedRole, a.Role.Created, i.last.Roles[a.Role.ID], "Delete the role.") {
			i.checkStatements(a, exercised, a.Role.ID)
		}
	}
	for _, a := range i.grantees {
		i.checkStatements(a, exercised, a.Name)
	}
	return i.checkOutsiders()
}

// inUse adds a finding for what is idle. It is false too for what is so new that nothing can be said.
func (i *idleness) inUse(subject Subject, check Check, created, last time.Time, fix string) bool {
	if created.After(i.cutoff) {
		return false
	} else if !last.Before(i.cutoff) {
		return true
	}
	message := "it has not been used since " + i.reading.Since.Format(time.RFC3339) + ", and no earlier use is on record"
	if !last.IsZero() {
		message = "it was last used at " + last.UTC().Format(time.RFC3339)
	}
	i.add(Finding{Severity: i.severity, Check: check, Subject: subject, Message: message, Fix: fix})
	return false
}

// checkKeys reads the last uses of keys too, which may reach back further than the summary.
func (i *idleness) checkKeys(keyUses *keys.Uses) error {
	live := slices.DeleteFunc(slices.Collect(directory.Keys.All(i.view)), func(key *directory.Key) bool { return key.Expired(i.call.Time) })
	direct, err := keyUses.Of(i.ctx, live...)
	for _, key := range live {
		last := slices.MaxFunc([]time.Time{direct[key.ID].At, i.last.Keys[key.ID]}, time.Time.Compare)
		if err == nil && (!i.reading.Short || !last.IsZero()) {
			i.inUse(Subject{"key", key.ID}, UnusedKey, key.Created, last, "Delete this key of "+i.view.OwnerARN(key)+", with "+deleteCommand(key)+".")
		}
	}
	return err
}

func deleteCommand(key *directory.Key) string {
	switch {
	case key.Managed:
		return "'keylease key delete'"
	case key.Kerberos():
		return "'keylease getsecret --revoke'"
	}
	return "'aws iam delete-access-key'"
}

// checkOutsiders looks at the outside identities for which the directory holds something: a key, or a grant of their own.
func (i *idleness) checkOutsiders() error {
	since := map[string]time.Time{}
	for key := range directory.Keys.All(i.view) {
		if first, known := since[key.Owner()]; key.Identity != nil && !key.Expired(i.call.Time) && (!known || key.Created.Before(first)) {
			since[key.Owner()] = key.Created
		}
	}
	for _, grant := range i.Rules.AllGrants(i.view) {
		if prefix, subject := directory.SplitGrantee(grant.To); prefix == directory.ToSubject {
			since[grant.Provider+":"+subject] = time.Time{}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(since)) {
		id := i.Authenticator.Stated(name)
		if id == nil {
			continue
		}
		signIn, err := i.subjects.History.Latest(i.ctx, id)
		if err != nil {
			return err
		}
		last := slices.MaxFunc([]time.Time{signIn.At, i.last.Users[id.ID()]}, time.Time.Compare)
		i.inUse(Subject{"subject", name}, UnusedPerson, since[name], last, "Take away its keys and its own grant, or run 'keylease subject block'.")
	}
	return nil
}
