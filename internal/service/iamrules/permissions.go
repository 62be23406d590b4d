package iamrules

import (
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/directory"
)

// These bound the policies that one request is checked against.
const (
	maxInlinePolicies   = 100
	maxAttachedPolicies = 20
)

// tidyPermissions checks a holder's policies, and spells their names as the policies do.
func tidyPermissions(tx *directory.Tx, p *directory.Permissions) error {
	if err := checkInline(p.Inline); err != nil {
		return err
	}
	spell := func(name *string) error {
		managed := tx.Policy(*name)
		if managed == nil {
			return notFound(Policy.Named(*name))
		}
		*name = managed.Name
		tx.NoteAttached(managed)
		return nil
	}
	for i := range p.Attached {
		if err := spell(&p.Attached[i]); err != nil {
			return err
		}
	}
	if p.Attached = sortedSet(p.Attached); len(p.Attached) > maxAttachedPolicies {
		return limitExceeded("A user, group or role may have %d attached policies at most; detach or merge some.", maxAttachedPolicies)
	}
	if p.Boundary == "" {
		return nil
	}
	return spell(&p.Boundary)
}

func sortedSet(names []string) []string {
	slices.SortFunc(names, compareNames)
	return slices.Compact(names)
}

func checkInline(inline map[string]*directory.Document) error {
	size, names := 0, InlineNames(inline)
	for i, name := range names {
		if err := checkName("policy", name, kinds[Policy].maxName); err != nil {
			return err
		}
		if i > 0 && strings.EqualFold(names[i-1], name) {
			return alreadyExists("The inline policy %s is given twice; names ignore case.", name)
		}
		size += len(inline[name].Text())
	}
	if len(inline) > maxInlinePolicies || size > MaxDocumentSize {
		return limitExceeded("A user, group or role may have %d inline policies, of %d bytes together; move some to managed policies.",
			maxInlinePolicies, MaxDocumentSize)
	}
	return nil
}

// InlineNames returns the names of inline policies in order.
func InlineNames(inline map[string]*directory.Document) []string {
	return slices.SortedFunc(maps.Keys(inline), compareNames)
}

// FindInline returns the stored spelling of an inline policy's name.
func FindInline(p *directory.Permissions, name string) (string, error) {
	for stored := range p.Inline {
		if strings.EqualFold(stored, name) {
			return stored, nil
		}
	}
	return "", NoSuchEntity("The inline policy %s cannot be found.", name)
}

// PutInline adds or replaces an inline policy.
func PutInline(tx *directory.Tx, holder Ref, name string, document *directory.Document) error {
	return editPermissions(tx, holder, func(p *directory.Permissions) error {
		if p.Inline == nil {
			p.Inline = map[string]*directory.Document{}
		}
		maps.DeleteFunc(p.Inline, func(stored string, _ *directory.Document) bool { return strings.EqualFold(stored, name) })
		p.Inline[name] = document
		return nil
	})
}

// DeleteInline removes an inline policy.
func DeleteInline(tx *directory.Tx, holder Ref, name string) error {
	return editPermissions(tx, holder, func(p *directory.Permissions) error {
		stored, err := FindInline(p, name)
		delete(p.Inline, stored)
		return err
	})
}

// Attach attaches a managed policy, unless it is attached already.
func Attach(tx *directory.Tx, holder Ref, policyARN string) error {
	return editPermissions(tx, holder, func(p *directory.Permissions) error {
		name, err := PolicyName(tx.View, policyARN)
		p.Attached = append(p.Attached, name)
		return err
	})
}

// Detach reverses Attach.
func Detach(tx *directory.Tx, holder Ref, policyARN string) error {
	return editPermissions(tx, holder, func(p *directory.Permissions) error {
		name, err := PolicyName(tx.View, policyARN)
		i := slices.Index(p.Attached, name)
		if err != nil || i < 0 {
			return NoSuchEntity("The policy %s is not attached to the %s.", policyARN, holder)
		}
		p.Attached = slices.Delete(p.Attached, i, i+1)
		return nil
	})
}

// SetBoundary sets the permissions boundary of a user or role. An empty ARN removes it.
func SetBoundary(tx *directory.Tx, holder Ref, policyARN string) error {
	return editPermissions(tx, holder, func(p *directory.Permissions) (err error) {
		if policyARN == "" && p.Boundary == "" {
			return NoSuchEntity("The %s has no permissions boundary.", holder)
		}
		p.Boundary, err = PolicyName(tx.View, policyARN)
		return err
	})
}

func editPermissions(tx *directory.Tx, holder Ref, change func(*directory.Permissions) error) error {
	switch holder.Kind {
	case User:
		return EditUser(tx, holder.Name, func(u *directory.User) error { return change(&u.Permissions) })
	case Group:
		return edit(tx, directory.Groups, holder, SaveGroup, func(g *directory.Group) error { return change(&g.Permissions) })
	case Role:
		return EditRole(tx, holder.Name, func(r *directory.Role) error { return change(&r.Permissions) })
	}
	return invalidInput("A %s has no policies.", holder.Kind.Noun())
}

func checkNoPolicies(holder Ref, p *directory.Permissions) error {
	switch {
	case len(p.Attached) > 0:
		return deleteConflict("The %s has attached policies, such as %s; detach them first.", holder, p.Attached[0])
	case len(p.Inline) > 0:
		return deleteConflict("The %s has inline policies, such as %s; delete them first.", holder, InlineNames(p.Inline)[0])
	}
	return nil
}
