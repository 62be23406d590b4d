// Package owners shows operators whose each bucket is, and lets them change that.
package owners

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/scope"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/lock"
)

// Service is safe for concurrent use.
type Service struct {
	Directory     *directory.Directory
	Decider       *authz.Decider
	Authenticator *authn.Authenticator
	Backends      *backend.Router
	Locks         *lock.Locks
}

// Ownership is a bucket and the ARN of its owner, which is empty if it has none.
type Ownership struct{ Bucket, Owner string }

// Lock is held while a bucket is made, deleted or given away. It is not the lock that a store's guard takes within.
func Lock(ctx context.Context, locks *lock.Locks, bucket string) (held context.Context, unlock func(), err error) {
	held, release, err := locks.Lock(ctx, "owner of "+bucket)
	return held, func() { release(true) }, err
}

// List returns the buckets that have an owner, by name.
func (s Service) List(ctx context.Context, call *authz.Call, caller *authn.Principal) ([]Ownership, error) {
	if err := s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: "keylease:ListBucketOwners", Resource: "*"}); err != nil {
		return nil, err
	}
	list := make([]Ownership, 0, directory.BucketOwners.Len(caller.View))
	for record := range directory.BucketOwners.All(caller.View) {
		list = append(list, Ownership{record.Bucket, record.Owner.ARN(caller.View)})
	}
	return list, nil
}

// Get returns one bucket's owner. The store is not asked whether the bucket exists.
func (s Service) Get(ctx context.Context, call *authz.Call, caller *authn.Principal, bucket string) (Ownership, error) {
	if err := s.decide(ctx, call, caller, "keylease:GetBucketOwner", bucket, ""); err != nil {
		return Ownership{}, err
	}
	return Ownership{bucket, caller.View.OwnerOf(bucket).ARN(caller.View)}, nil
}

// Set gives a bucket to an owner, or with "" to nobody. The owner is an ARN or its last field: user/NAME,
// role/NAME, subject/PROVIDER:SUBJECT or project/PROVIDER:ID.
func (s Service) Set(ctx context.Context, call *authz.Call, caller *authn.Principal, bucket, to string) (Ownership, error) {
	if err := s.decide(ctx, call, caller, "keylease:SetBucketOwner", bucket, "to "+cmp.Or(to, "nobody")); err != nil {
		return Ownership{}, err
	}
	ctx, unlock, err := Lock(ctx, s.Locks, bucket)
	if err != nil {
		return Ownership{}, err
	}
	defer unlock()
	if to != "" {
		if err := s.requireBucket(ctx, bucket); err != nil {
			return Ownership{}, err
		}
	}
	result := Ownership{Bucket: bucket}
	err = s.Directory.Update(ctx, func(tx *directory.Tx) error {
		owner, err := s.find(tx.View, to)
		if err == nil {
			tx.SetOwner(bucket, owner)
			result.Owner = owner.ARN(tx.View)
		}
		return err
	})
	return result, err
}

// decide leaves the bucket's own policy out: an owner writes that.
func (s Service) decide(ctx context.Context, call *authz.Call, caller *authn.Principal, action, bucket, target string) error {
	if !scope.IsBucketName(bucket) {
		return invalid("%.255q is not a bucket's name; give it with no s3:// or slash.", bucket)
	}
	return s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: action, Resource: "arn:aws:s3:::" + bucket, Target: target})
}

func (s Service) requireBucket(ctx context.Context, bucket string) error {
	route, err := s.Backends.Find(bucket)
	if err != nil {
		return err
	}
	resp, err := route.Backend.Do(ctx, &backend.Request{Operation: "HeadBucket", Method: http.MethodHead, Bucket: bucket, Header: http.Header{}})
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	switch resp.Status {
	case http.StatusOK:
		return nil
	case http.StatusNotFound:
		return apierr.New(http.StatusNotFound, "NoSuchBucket", "There is no bucket %q; create it first.", bucket)
	case http.StatusForbidden:
		return apierr.AccessDenied("The store denies the gateway's key the bucket %q; give that key access first.", bucket)
	}
	return apierr.Unavailable("The store", fmt.Errorf("backend %q: looking for a bucket: it answered %d", route.Name, resp.Status))
}

func (s Service) find(view *directory.View, text string) (directory.Owner, error) {
	if arn, err := policy.ParseARN(text); err == nil && cmp.Or(arn.Account, view.Account()) == view.Account() {
		text = arn.Resource
	}
	kind, name, _ := strings.Cut(text, "/")
	last := name[strings.LastIndexByte(name, '/')+1:] // after an IAM path
	switch {
	case text == "":
		return "", nil
	case kind == "user" && directory.Users.Get(view, last) != nil:
		return directory.OwnerOfUser(directory.Users.Get(view, last)), nil
	case kind == "role" && directory.Roles.Get(view, last) != nil:
		return directory.OwnerOfRole(directory.Roles.Get(view, last)), nil
	case kind == "user" || kind == "role":
		return "", apierr.New(http.StatusNotFound, "NoSuchEntity", "There is no %s %.64q; create it first.", kind, last)
	case kind == "subject" || kind == "project":
		return s.findOutside(view, kind, name)
	}
	return "", invalid("Name the owner as user/NAME, role/NAME, subject/PROVIDER:SUBJECT or project/PROVIDER:ID.")
}

// findOutside refuses an owner that no caller could be.
func (s Service) findOutside(view *directory.View, kind, name string) (directory.Owner, error) {
	id := s.Authenticator.Stated(name)
	switch {
	case id == nil || len(name) > maxNameLength:
		return "", invalid("Name the %s as %[1]s/PROVIDER:ID, in at most %d bytes.", kind, maxNameLength)
	case !s.Authenticator.KnowsProvider(view, id.Provider):
		return "", invalid("There is no provider %.64q; give its name as in the settings.", id.Provider)
	case kind == "subject":
		return directory.OwnerOfSubject(id.ID()), nil
	case !slices.Contains(id.Namespaces, "keystone"):
		return "", invalid("Only Keystone has projects, and %q is another provider.", id.Provider)
	}
	return directory.OwnerOfProject(name), nil
}

const maxNameLength = 1024

func invalid(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "InvalidInput", format, args...)
}
