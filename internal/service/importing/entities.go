package importing

import (
	"cmp"
	"maps"
	"slices"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// bringEntity has save change a copy of the stored record, or else fill an empty one.
func bringEntity[T any](r *run, table *directory.Table[T], of ref, asked any, save func(*T, directory.Entity) error) {
	entity := r.entities[of]
	r.bring(item{
		ref: of, asked: asked,
		stored: func() any { return rightsIn(orNil(table.Get(r.tx.View, entity.Name))) },
		write:  func() error { return save(cmp.Or(table.Edit(r.tx, entity.Name), new(T)), entity) },
	})
}

// rightsIn returns what an import writes of a record, so that a new tag or name here holds up no change to that.
func rightsIn(record any) any {
	switch r := record.(type) {
	case *directory.Policy:
		return r.Document()
	case *directory.Group:
		return r.Permissions
	case *directory.User:
		return []any{r.Permissions, r.Groups}
	case *directory.Role:
		return []any{r.Permissions, r.Trust, r.MaxSessionSeconds}
	}
	return nil
}

func (r *run) bringPolicy(planned *Policy) {
	bringEntity(r, directory.Policies, ref{kindPolicy, planned.Name}, r.withARNs(planned.Document), func(p *directory.Policy, entity directory.Entity) error {
		document, err := r.parse(planned.Document, policy.Identity)
		if err != nil {
			return err
		}
		p.Entity, p.Description = entity, "Imported from "+r.Plan.Site
		iamrules.ReplaceDocument(p, document, r.tx.Now)
		return iamrules.SavePolicy(r.tx, p)
	})
}

func (r *run) bringGroup(planned *Group) {
	bringEntity(r, directory.Groups, ref{kindGroup, planned.Name}, planned, func(group *directory.Group, entity directory.Entity) (err error) {
		group.Entity = entity
		if group.Permissions, err = r.permissions(&planned.Rights); err != nil {
			return err
		}
		return iamrules.SaveGroup(r.tx, group)
	})
}

func (r *run) bringUser(planned *User) {
	bringEntity(r, directory.Users, ref{kindUser, planned.Name}, planned, func(user *directory.User, entity directory.Entity) (err error) {
		if user.ID == "" {
			user.Entity, user.ImportedName = entity, planned.Name
			for _, key := range slices.Sorted(maps.Keys(planned.Tags)) {
				user.Tags = append(user.Tags, directory.Tag{Key: key, Value: planned.Tags[key]})
			}
		}
		user.Groups = nil
		for _, name := range planned.Groups {
			group, err := r.need(kindGroup, name)
			if err != nil {
				return err
			}
			user.Groups = append(user.Groups, group.Name)
		}
		if user.Permissions, err = r.permissions(&planned.Rights); err != nil {
			return err
		}
		return iamrules.SaveUser(r.tx, user)
	})
}

func (r *run) bringRole(planned *Role) {
	asked := []any{planned, r.withARNs(planned.Trust)}
	bringEntity(r, directory.Roles, ref{kindRole, planned.Name}, asked, func(role *directory.Role, entity directory.Entity) (err error) {
		role.Entity, role.MaxSessionSeconds = entity, cmp.Or(planned.MaxSessionSeconds, iamrules.MinRoleSession)
		if role.Trust, err = r.parse(planned.Trust, policy.Trust); err != nil {
			return err
		}
		if role.Permissions, err = r.permissions(&planned.Rights); err != nil {
			return err
		}
		return iamrules.SaveRole(r.tx, role)
	})
}

func (r *run) permissions(rights *Rights) (p directory.Permissions, err error) {
	if p.Attached, err = r.policyNames(rights.Policies...); err != nil {
		return p, err
	}
	if rights.Boundary != "" {
		names, err := r.policyNames(rights.Boundary)
		if err != nil {
			return p, err
		}
		p.Boundary = names[0]
	}
	p.Inline = map[string]*directory.Document{}
	for _, inline := range rights.Inline {
		name := iamrules.Policy.Respell(inline.Name, "")
		if _, err := iamrules.FindInline(&p, name); err == nil {
			name = iamrules.Policy.Respell(inline.Name, "-"+shortHash(inline.Name))
		}
		if p.Inline[name] != nil {
			return p, apierr.Validation("It has the inline policy %s twice.", inline.Name)
		}
		if p.Inline[name], err = r.parse(inline.Document, policy.Identity); err != nil {
			return p, apierr.Validation("Its inline policy %s is refused: %s", inline.Name, apierr.From(err).Message)
		}
	}
	return p, nil
}

// policyNames never finds a stored policy that is not the plan's.
func (r *run) policyNames(oldNames ...string) (names []string, err error) {
	for _, oldName := range oldNames {
		entity, err := r.need(kindPolicy, oldName)
		if _, planned := r.usable[ref{kindPolicy, oldName}]; !planned {
			if builtin := r.tx.Policy(oldName); builtin != nil && builtin.Builtin {
				entity, err = builtin.Entity, nil
			}
		}
		if err != nil {
			return nil, err
		}
		names = append(names, entity.Name)
	}
	return names, nil
}
