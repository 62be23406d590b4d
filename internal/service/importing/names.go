package importing

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// standIn matches what UserARN and RoleARN return.
var standIn = regexp.MustCompile(`"arn:aws:iam::imported:(user|role)/([^"\\]*)"`)

var entityKinds = map[string]struct {
	iamrules.Kind
	idPrefix string
}{
	kindPolicy: {iamrules.Policy, directory.PolicyIDPrefix},
	kindGroup:  {iamrules.Group, directory.GroupIDPrefix},
	kindUser:   {iamrules.User, directory.UserIDPrefix},
	kindRole:   {iamrules.Role, directory.RoleIDPrefix},
}

// chooseNames comes before any document is read, since one may name any user or role. Nothing of the plan
// takes the place of a namesake that is here already: the old key would get that user's rights.
func (r *run) chooseNames() {
	chosen := map[ref]bool{}
	choose := func(kind, oldName, path string) {
		of := ref{kind, oldName}
		if _, twice := r.entities[of]; twice {
			return
		}
		if last := r.lastImport(of); last != nil {
			if entity := r.importedEntity(last); entity != nil {
				r.entities[of] = *entity
				return
			} else if !r.RestoreDeleted {
				return
			}
		}
		name := entityKinds[kind].Respell(oldName, "")
		for try := 1; name == "" || chosen[ref{kind, strings.ToLower(name)}] || r.entityNamed(kind, name) != nil; try++ {
			suffix := "-" + r.Plan.Site
			if try > 1 {
				suffix = "-" + shortHash(fmt.Sprint(try, oldName))
			}
			name = entityKinds[kind].Respell(oldName, suffix)
		}
		chosen[ref{kind, strings.ToLower(name)}] = true
		r.entities[of] = r.tx.NewEntity(entityKinds[kind].idPrefix, name, path)
	}
	// Names that can stay as they are choose first.
	for _, asItIs := range []bool{true, false} {
		offer := func(kind, oldName, path string) {
			if asItIs == (entityKinds[kind].Respell(oldName, "") == oldName) {
				choose(kind, oldName, path)
			}
		}
		each(r.Plan.Policies, func(p *Policy) { offer(kindPolicy, p.Name, "") })
		each(r.Plan.Groups, func(g *Group) { offer(kindGroup, g.Name, "") })
		each(r.Plan.Users, func(u *User) { offer(kindUser, u.Name, u.Path) })
		each(r.Plan.Roles, func(role *Role) { offer(kindRole, role.Name, role.Path) })
	}
}

func shortHash(text string) string { return fmt.Sprintf("%.4x", sha256.Sum256([]byte(text))) }

func (r *run) entityNamed(kind, name string) *directory.Entity {
	view := r.tx.View
	switch kind {
	case kindPolicy:
		if p := view.Policy(name); p != nil {
			return &p.Entity
		}
	case kindGroup:
		if group := directory.Groups.Get(view, name); group != nil {
			return &group.Entity
		}
	case kindUser:
		if user := directory.Users.Get(view, name); user != nil {
			return &user.Entity
		}
	case kindRole:
		if role := directory.Roles.Get(view, name); role != nil {
			return &role.Entity
		}
	}
	return nil
}

// importedEntity returns what an import made, and never a later namesake. A user may have been renamed.
func (r *run) importedEntity(last *directory.Imported) *directory.Entity {
	if user := directory.UsersByID.First(r.tx.View, last.ID); user != nil {
		return &user.Entity
	}
	if entity := r.entityNamed(last.Kind, last.Name); entity != nil && entity.ID == last.ID {
		return entity
	}
	return nil
}

// withARNs puts real ARNs in place of the stand-ins. One for somebody who is not here gets a name that nobody can have.
// One whose update was refused is still here, and so are its keys, which a Deny must go on binding.
func (r *run) withARNs(text string) string {
	return standIn.ReplaceAllStringFunc(text, func(quoted string) string {
		parts := standIn.FindStringSubmatch(quoted)
		kind, escaped := parts[1], parts[2]
		oldName, _ := url.QueryUnescape(escaped)
		entity, found := r.entities[ref{kind, oldName}]
		if here, tried := r.usable[ref{kind, oldName}]; !found || tried && !here && r.entityNamed(kind, entity.Name) == nil {
			entity = directory.Entity{Name: "absent:" + escaped}
		}
		return fmt.Sprintf("%q", entityKinds[kind].ARN(r.tx.View, entity.Path, entity.Name))
	})
}

func (r *run) parse(text string, kind policy.Kind) (*directory.Document, error) {
	return iamrules.ParseDocument(r.withARNs(text), kind)
}
