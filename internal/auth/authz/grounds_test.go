package authz_test

import (
	"io"
	"testing"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/session"
)

func TestOnlyTheTrailsFollowersGetTheSession(t *testing.T) {
	f, followed := newFixture(t, io.Discard), 0
	feed := f.Trail.Follow(func(batch audit.Batch) {
		for _, event := range batch.Events {
			if event.Grounds.Session != nil && !event.Running {
				followed++
			}
		}
	})
	req := f.read(allow, "", "")
	req.Principal.Session = &session.Session{}
	f.AwaitEnd(req.Call)
	f.want(req, "")
	f.End(req.Call, &authz.Ending{})
	if err := feed.Close(); err != nil || followed != 1 || f.events[0].Grounds.Session != nil {
		t.Errorf("%d followed events have it, and the observed one has %+v; %v", followed, f.events[0].Grounds, err)
	}
}
