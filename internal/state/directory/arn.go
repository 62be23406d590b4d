package directory

import "strings"

// IAMARN returns the ARN of an IAM resource, such as "user/alice".
func (v *View) IAMARN(resource string) string { return "arn:aws:iam::" + v.account + ":" + resource }

// STSARN returns the ARN of an STS resource, such as "assumed-role/reader/job".
func (v *View) STSARN(resource string) string { return "arn:aws:sts::" + v.account + ":" + resource }

// UserARN returns the ARN of u.
func (v *View) UserARN(u *User) string { return v.IAMARN("user" + u.Path + u.Name) }

// GroupARN returns the ARN of g.
func (v *View) GroupARN(g *Group) string { return v.IAMARN("group" + g.Path + g.Name) }

// RoleARN returns the ARN of r.
func (v *View) RoleARN(r *Role) string { return v.IAMARN("role" + r.Path + r.Name) }

// PolicyARN returns the ARN of p.
func (v *View) PolicyARN(p *Policy) string {
	if p.Builtin {
		return "arn:aws:iam::" + builtinAccount + ":policy/" + p.Name
	}
	return v.IAMARN("policy" + p.Path + p.Name)
}

// SubjectARN returns the resource that stands for an outside identity, PROVIDER:SUBJECT, in policies.
func (v *View) SubjectARN(id string) string {
	return "arn:aws:keylease::" + v.account + ":subject/" + id
}

// OwnerARN returns the ARN of the user or subject that a key acts for.
func (v *View) OwnerARN(key *Key) string {
	if user := UsersByID.First(v, key.UserID); user != nil {
		return v.UserARN(user)
	}
	return v.SubjectARN(key.Owner())
}

const builtinAccount = "aws"

// IAMName is an IAM ARN taken apart.
type IAMName struct {
	Account    string
	Path, Name string
}

// ParseIAMARN reads the ARN of an IAM resource of the given type, such as "role".
// Any partition, and an empty account, mean ours.
func (v *View) ParseIAMARN(arn, resourceType string) (name IAMName, ok bool) {
	fields := strings.SplitN(arn, ":", 6)
	if len(fields) != 6 || fields[2] != "iam" {
		return name, false
	}
	rest, ok := strings.CutPrefix(fields[5], resourceType)
	if !ok || !strings.HasPrefix(rest, "/") || strings.HasSuffix(rest, "/") {
		return name, false
	}
	end := strings.LastIndexByte(rest, '/') + 1
	name = IAMName{Account: fields[4], Path: rest[:end], Name: rest[end:]}
	if name.Account == "" {
		name.Account = v.account
	}
	return name, true
}

// PolicyByARN returns the managed or built-in policy with this ARN, or nil.
func (v *View) PolicyByARN(arn string) *Policy {
	name, ok := v.ParseIAMARN(arn, "policy")
	if !ok {
		return nil
	}
	p := v.Policy(name.Name)
	if p == nil || p.Path != name.Path {
		return nil
	}
	if name.Account == v.account || p.Builtin && name.Account == builtinAccount {
		return p
	}
	return nil
}
