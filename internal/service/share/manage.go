package share

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// State says whether a link could still work for anyone.
type State string

// The states.
const (
	Active State = "active"
	UsedUp State = "used-up"
	// Ended means that the credential behind the link is disabled, deleted or paused, or has lost its role or the object.
	Ended State = "ended"
)

// Info describes a link.
type Info struct {
	*directory.Share
	State State
	// Downloads is counted only for a link with a limit. A part of a download counts as one here.
	Downloads int
}

// Query picks links.
type Query struct {
	// Own leaves out other people's, which an operator would otherwise get.
	Own bool
	// Cursor is the id at which to begin.
	Cursor string
	Limit  int
}

// need is what the caller must have to list or revoke a link. Their own are their business, but a role's
// session or a narrowed credential stands for its owner only where it could have made the link.
func (o *Operator) need(ctx context.Context, link *directory.Share) authz.Need {
	caller := o.caller
	whole := caller.RoleName() == "" && (caller.Session == nil || !caller.Session.Narrowed()) && (caller.Key == nil || !caller.Key.Narrowed())
	if link.Owner == caller.Owner() && (whole || o.may(ctx, o.request(ActionCreate, link.ARN()))) {
		return authz.NoDeny
	}
	return authz.Grant
}

// List returns a page of the unexpired links that the caller may see, by id, and the cursor of the next, if any.
func (o *Operator) List(ctx context.Context, query Query) (page []Info, next string, err error) {
	req := o.request(actionList, "*")
	req.Need = authz.NoDeny
	if err := o.service.Decider.Decide(ctx, req); err != nil {
		return nil, "", err
	}
	links := directory.Shares.From(o.caller.View, query.Cursor)
	if query.Own {
		links = directory.SharesByOwner.From(o.caller.View, o.caller.Owner(), query.Cursor)
	}
	for link := range links {
		if req.Resource, req.Need = link.ARN(), o.need(ctx, link); link.Expired(o.call.Time) || !o.may(ctx, req) {
			continue
		}
		if len(page) == query.Limit {
			return page, link.ID, nil
		}
		info, err := o.describe(ctx, link)
		if err != nil {
			return nil, "", err
		}
		page = append(page, info)
	}
	return page, "", nil
}

// SeesOthers tells whether a list of everyone's links is worth offering.
func (o *Operator) SeesOthers(ctx context.Context) bool {
	return o.may(ctx, o.request(actionList, "arn:aws:s3:::*/*"))
}

func (o *Operator) describe(ctx context.Context, link *directory.Share) (info Info, err error) {
	info = Info{Share: link, State: Active}
	var usedUp bool
	if info.Downloads, usedUp, err = o.service.downloads(ctx, link); usedUp {
		info.State = UsedUp
	}
	maker, ended := o.service.Maker(ctx, o.call, o.caller.View, link)
	if ended != nil && apierr.From(ended).Status < http.StatusInternalServerError || ended == nil && o.hasLostObject(ctx, maker, link) {
		info.State = Ended
	}
	return info, err
}

// hasLostObject reports whether policy refuses the download whoever asks, and from wherever. An outside authorizer cannot tell that.
func (o *Operator) hasLostObject(ctx context.Context, maker *authn.Principal, link *directory.Share) bool {
	if o.service.Decider.Outside != nil {
		return false
	}
	call := &authz.Call{ID: o.call.ID, Time: o.call.Time, Service: authz.S3, Operation: "GetObject"}
	download := authz.Request{Call: call, Principal: maker, Action: "s3:GetObject", Resource: link.ARN(), Bucket: link.Bucket, Key: link.Key}
	atBest, err := o.service.Decider.Imagine(ctx, download, func(key string) bool {
		return strings.HasPrefix(key, "s3:") || slices.Contains(authz.Circumstances, key)
	})
	return err == nil && !atBest.Allowed
}

// Revoke deletes a link. Once it returns, no node begins a download with it.
func (o *Operator) Revoke(ctx context.Context, id string) (*directory.Share, error) {
	link := directory.Shares.Get(o.caller.View, id)
	if link == nil {
		// What is not an id may be a whole link, so it stays out of the message and the trail.
		return nil, apierr.New(http.StatusNotFound, "NoSuchEntity", "There is no link with that id; 'keylease share list' shows them.")
	}
	req := o.request(actionRevoke, link.ARN())
	req.Target, req.Need = Target(id), o.need(ctx, link)
	if err := o.service.Decider.Decide(ctx, req); authz.IsDenial(err) {
		// Whoever has only seen an id must not learn the object's name.
		return nil, apierr.AccessDenied("User: %s is not authorized to perform: %s on link %s", o.caller.ARN, actionRevoke, id).Because(err)
	} else if err != nil {
		return nil, err
	}
	return link, o.service.Directory.UpdateUrgently(ctx, func(tx *directory.Tx) error {
		directory.Shares.Delete(tx, id)
		return nil
	})
}
