package policy

import (
	"slices"
	"strings"
)

// Home is where a trust or bucket policy is kept. With it, a review also finds what names something else.
type Home struct {
	Account string
	// Bucket is empty for a trust policy.
	Bucket string
	// Namesake returns the ARN by which the directory knows the user, role or role session that a principal
	// seems to mean, whatever path and case it is written with, or "".
	Namesake func(principal string) string
}

// defect reports a guard that is not the guard it seems to be: an error under Saving, and otherwise a warning.
func (p *parser) defect(at element, format string, args ...any) {
	if p.Saving && p.refusal == nil {
		p.refusal = at.errorf(format, args...)
	}
	p.warn(at, format, args...)
}

// misses reports something that the statement seems to cover and does not. That is a defect only in a Deny.
func (s *statementParser) misses(at element, format string, args ...any) {
	if s.out.Effect == Deny {
		s.defect(at, format, args...)
	} else {
		s.warn(at, format, args...)
	}
}

// reviewCaller looks at one principal under "AWS" or "Federated".
func (s *statementParser) reviewCaller(item element) {
	arn, isARN := splitARN(item.Text)
	if isDigits(item.Text) {
		arn.Account = item.Text
	}
	home := s.Home
	switch {
	case arn.Account != "" && (!isDigits(arn.Account) || home != nil && arn.Account != home.Account):
		s.warn(item, "%s is in the account or tenant %s, which is not this one, so it matches nobody; leave the account empty to mean ours",
			quote(item.Text), quote(arn.Account))
	case home == nil:
	case IsPrincipalID(item.Text) && home.Namesake(item.Text) == "":
		s.warn(item, "%s is a user or role that has been deleted, so it matches nobody; remove it, or write the ARN of its successor", quote(item.Text))
	case isARN && isBindable(arn):
		if stored, exists := splitARN(home.Namesake(item.Text)); !exists {
			s.warn(item, "%s does not exist; it will stand for the first user or role that has exactly this ARN", quote(item.Text))
		} else if stored.Resource != arn.Resource {
			s.misses(item, "%s matches nobody, since path and case count; write %s", quote(item.Text), stored)
		}
	}
}

// reviewBucket finds the resources of a bucket's policy that lie outside the bucket.
func (s *statementParser) reviewBucket() {
	if s.Kind != Bucket || s.out.notResource || !slices.Contains(s.services, "s3") {
		return
	}
	for i, at := range s.resourceItems {
		arn := &s.out.resources[i]
		switch {
		case arn.everything:
		case arn.fault() != "" && s.out.Effect == Deny:
			s.misses(at, "this Deny never applies to %s: %s", quote(at.Text), arn.fault())
		case s.Home != nil && arn.fault() == "" && !arn.mayBeIn(s.Home.Bucket):
			s.misses(at, "%s is not in the bucket %s, and a bucket's policy decides nothing outside it; write arn:aws:s3:::%[2]s or arn:aws:s3:::%[2]s/*",
				quote(at.Text), s.Home.Bucket)
		}
	}
}

func (p *arnPattern) mayBeIn(bucket string) bool {
	head := p.resource.head()
	if name, _, slash := strings.Cut(head, "/"); slash || len(p.resource.parts) == 1 && head != "" {
		return p.mayBe("s3") && name == bucket
	}
	return p.mayBe("s3") && strings.HasPrefix(bucket, head)
}
