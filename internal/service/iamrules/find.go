package iamrules

import (
	"strings"

	"github.com/keylease/keylease/internal/state/directory"
)

// Resource is what resources of all kinds have in common. It must not be changed.
type Resource struct {
	ARN string
	// ID tells the resource from a later one with the same ARN.
	ID          string
	Name, Path  string
	Tags        []directory.Tag
	Permissions directory.Permissions
}

// Find returns the resource that ref names. If there is none, the error is NoSuchEntity and the
// Resource has only the ARN that was asked for, so that the request can still be decided.
func (c *Config) Find(view *directory.View, ref Ref) (Resource, error) {
	of := func(arn string, e *directory.Entity, permissions directory.Permissions) (Resource, error) {
		return Resource{ARN: arn, ID: e.ID, Name: e.Name, Path: e.Path, Tags: e.Tags, Permissions: permissions}, nil
	}
	switch ref.Kind {
	case User:
		if u := directory.Users.Get(view, ref.Name); u != nil {
			return of(view.UserARN(u), &u.Entity, u.Permissions)
		}
	case Group:
		if g := directory.Groups.Get(view, ref.Name); g != nil {
			return of(view.GroupARN(g), &g.Entity, g.Permissions)
		}
	case Role:
		if r := directory.Roles.Get(view, ref.Name); r != nil {
			return of(view.RoleARN(r), &r.Entity, r.Permissions)
		}
	case Policy:
		if p := view.PolicyByARN(ref.Name); p != nil {
			return of(view.PolicyARN(p), &p.Entity, directory.Permissions{})
		}
	case MFADevice:
		if d := view.MFADeviceBySerial(ref.Name); d != nil {
			return of(view.MFASerial(d), &d.Entity, directory.Permissions{})
		}
	case OIDCProvider:
		if p := c.OIDCProviderByARN(view, ref.Name); p != nil {
			return Resource{ARN: OIDCProviderARN(view, p), ID: p.Created.String(), Tags: p.Tags}, nil
		}
	case SAMLProvider:
		if p := c.SAMLProviderByARN(view, ref.Name); p != nil {
			return Resource{ARN: SAMLProviderARN(view, p), ID: p.Created.String(), Tags: p.Tags}, nil
		}
	}
	return Resource{ARN: askedARN(view, ref)}, notFound(ref)
}

func askedARN(view *directory.View, ref Ref) string {
	if !strings.HasPrefix(ref.Name, "arn:") {
		return ref.Kind.ARN(view, "/", ref.Name)
	}
	if name, ok := ownName(view, ref); ok {
		return ref.Kind.ARN(view, "/", name)
	}
	return ref.Name
}

// ownName returns all that follows "TYPE/" in an ARN of this account.
func ownName(view *directory.View, ref Ref) (name string, ok bool) {
	parsed, ok := view.ParseIAMARN(ref.Name, kinds[ref.Kind].resourceType)
	if !ok || parsed.Account != view.Account() {
		return "", false
	}
	return parsed.Path[1:] + parsed.Name, true
}

// edit changes a copy of a record and saves it.
func edit[T any](tx *directory.Tx, table *directory.Table[T], ref Ref, save func(*directory.Tx, *T) error, change func(*T) error) error {
	record := table.Edit(tx, ref.Name)
	if record == nil {
		return notFound(ref)
	}
	if err := change(record); err != nil {
		return err
	}
	return save(tx, record)
}
