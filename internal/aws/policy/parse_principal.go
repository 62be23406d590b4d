package policy

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/jsontree"
)

const accountDigits = 12

func (s *statementParser) principal() error {
	source, except, needed := s.source.get("Principal"), s.source.get("NotPrincipal"), s.Kind == Trust || s.Kind == Bucket
	switch {
	case except.Node != nil && (s.Kind != Bucket || s.out.Effect != Deny):
		return except.errorf(`NotPrincipal is not supported except in a bucket policy's Deny; use "Principal": "*" with an ArnNotEquals condition on aws:PrincipalArn`)
	case except.Node != nil && source.Node != nil:
		return except.errorf("the statement has both Principal and NotPrincipal; keep one")
	case except.Node != nil:
		source = except
	case source.Node == nil && needed:
		return s.source.errorf("the statement has no Principal; say whom it applies to")
	case source.Node == nil:
		return nil
	case !needed:
		return source.errorf("only trust and bucket policies have a Principal; remove it")
	}
	s.out.principals = &principals{trust: s.Kind == Trust, except: except.Node != nil}
	if source.Kind == jsontree.String && source.Text == "*" {
		return s.addPrincipal("AWS", source)
	}
	if len(source.Members) == 0 {
		return source.errorf(`Principal must be "*" or an object such as {"AWS": "arn:aws:iam:::user/alice"}`)
	}
	if err := source.checkObject("Principal", "AWS", "Federated", "Service", "CanonicalUser"); err != nil {
		return err
	}
	for _, member := range source.Members {
		items, err := source.child(member.Key.Text, member.Value).strings()
		if err != nil {
			return err
		}
		for _, item := range items {
			if err := s.addPrincipal(member.Key.Text, item); err != nil {
				return err
			}
			if s.reviewing {
				s.reviewCaller(item)
			}
		}
	}
	return nil
}

func (s *statementParser) addPrincipal(kind string, item element) error {
	out := s.out.principals
	out.sources = append(out.sources, item.Text)
	switch {
	case kind == "AWS" && item.Text == "*":
		if out.everyone = true; out.except {
			s.defect(item, "NotPrincipal spares everyone here, so this Deny never applies; list those to spare")
		}
	case kind == "AWS" && IsPrincipalID(item.Text):
	case hasWildcard(item.Text) || strings.Contains(item.Text, "${"):
		return item.errorf("the principal %s has a wildcard or variable; name it in full, or use a condition on aws:PrincipalArn", quote(item.Text))
	case kind == "AWS":
		return out.addCaller(item)
	case kind == "Federated":
		return out.addProvider(item)
	case kind == "CanonicalUser":
		return item.errorf(`CanonicalUser is not supported; name the user or role by its ARN, under "AWS"`)
	default:
		s.flaw(item, "no AWS service calls keylease, so the principal %s matches nobody", quote(item.Text))
	}
	return nil
}

var callerKinds = []string{"iam:user", "iam:role", "sts:assumed-role", "sts:federated-user", "keylease:subject"}

func (p *principals) addCaller(item element) error {
	arn, _ := splitARN(item.Text)
	kind, name, _ := strings.Cut(arn.Resource, "/")
	switch {
	case len(item.Text) == accountDigits && isDigits(item.Text):
		p.accounts = append(p.accounts, item.Text)
	case arn.Service == "iam" && arn.Resource == "root":
		p.accounts = append(p.accounts, arn.Account)
	case name != "" && slices.Contains(callerKinds, arn.Service+":"+kind):
		p.arns = append(p.arns, arn)
	default:
		return item.errorf("%s is not a principal: give an account id, or the ARN of an account's root, a user, a role or a session", quote(item.Text))
	}
	return nil
}

func (p *principals) addProvider(item element) error {
	text := item.Text
	// AWS names the providers it has built in, such as accounts.google.com, by their host.
	if strings.Contains(text, ".") && !strings.ContainsAny(text, ":/") {
		text = "arn:aws:iam:::oidc-provider/" + text
	}
	arn, _ := splitARN(text)
	if kind, name, _ := strings.Cut(arn.Resource, "/"); name == "" || !strings.HasSuffix(kind, "provider") || strings.Contains(name, "://") {
		return item.errorf("%s is not an identity provider: give its ARN, such as arn:aws:iam:::oidc-provider/HOST/PATH", quote(item.Text))
	}
	arn.Partition, arn.Region = "aws", ""
	p.providers = append(p.providers, arn)
	return nil
}
