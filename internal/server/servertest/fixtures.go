package servertest

import (
	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go/middleware"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

// Policy returns a policy document with the given statements, which are JSON objects joined by commas.
func Policy(statements string) string {
	return `{"Version":"2012-10-17","Statement":[` + statements + `]}`
}

// Update changes the directory directly.
func (s *Server) Update(change func(*directory.Tx)) {
	s.t.Helper()
	directorytest.Update(s.t, s.Directory(), change)
}

// AddUser makes a user whose inline policy has the given statements, if any, and returns its key.
func (s *Server) AddUser(name, statements string) aws.Credentials {
	s.t.Helper()
	key, plain := &directory.Key{ID: directory.NewKeyID(directory.PermanentKeyPrefix)}, secret.Random()
	permissions := s.inline(statements)
	s.Update(func(tx *directory.Tx) {
		user := &directory.User{Entity: tx.NewEntity(directory.UserIDPrefix, name, "/"), Permissions: permissions}
		directory.Users.Put(tx, user)
		key.UserID, key.Created = user.ID, tx.Now
		tx.SetKeySecret(key, plain)
	})
	return aws.Credentials{AccessKeyID: key.ID, SecretAccessKey: plain.Reveal()}
}

// AddRole makes a role, with sessions of an hour at most, from the statements of its trust policy
// and its inline policy. It returns the role's ARN.
func (s *Server) AddRole(name, trustStatements, statements string) (arn string) {
	s.t.Helper()
	role := &directory.Role{
		Permissions: s.inline(statements), Trust: directorytest.Document(s.t, policy.Trust, Policy(trustStatements)), MaxSessionSeconds: 3600,
	}
	s.Update(func(tx *directory.Tx) {
		role.Entity = tx.NewEntity(directory.RoleIDPrefix, name, "/")
		directory.Roles.Put(tx, role)
		arn = tx.RoleARN(role)
	})
	return arn
}

// Assume returns a session of the role, or of the caller's own rights if roleARN is empty,
// narrowed to the given statements, if any.
func (s *Server) Assume(caller aws.Credentials, roleARN, statements string) aws.Credentials {
	s.t.Helper()
	in := &sts.AssumeRoleInput{RoleArn: &roleARN, RoleSessionName: aws.String("test")}
	if statements != "" {
		in.Policy = aws.String(Policy(statements))
	}
	out, err := s.AssumeRole(caller, in)
	s.must(err)
	return Credentials(out.Credentials)
}

// AssumeRole is the SDK's call, except that an empty RoleArn is left out, as other SDKs can.
func (s *Server) AssumeRole(caller aws.Credentials, in *sts.AssumeRoleInput) (*sts.AssumeRoleOutput, error) {
	if aws.ToString(in.RoleArn) == "" {
		in.RoleArn = nil
	}
	return s.STS(caller).AssumeRole(s.t.Context(), in, Unvalidated)
}

// Unvalidated lets a call leave out a parameter that only AWS requires, such as RoleArn.
func Unvalidated(o *sts.Options) { o.APIOptions = append(o.APIOptions, skipValidation) }

func skipValidation(stack *middleware.Stack) error {
	_, err := stack.Initialize.Remove("OperationInputValidation")
	return err
}

func (s *Server) inline(statements string) directory.Permissions {
	s.t.Helper()
	if statements == "" {
		return directory.Permissions{}
	}
	return directory.Permissions{Inline: map[string]*directory.Document{"test": directorytest.Document(s.t, policy.Identity, Policy(statements))}}
}
