package policy

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// actionsMatching returns those of our actions that a pattern covers.
func actionsMatching(p *pattern) []vocabulary.Action {
	var matching []vocabulary.Action
	for _, action := range vocabulary.Actions {
		if p.matches(action.Lower, nil) {
			matching = append(matching, action)
		}
	}
	return matching
}

func (s *statementParser) reviewActions() {
	if s.out.notAction && s.out.Effect == Allow {
		s.warn(s.source.get("NotAction"), "Allow with NotAction allows every other action, those of IAM included; list the actions instead")
	}
	reach := s.out.reach()
	for i, at := range s.actionItems {
		if s.heardEnough() {
			return
		}
		service, _, _ := strings.Cut(at.Text, ":")
		switch actions := actionsMatching(&s.out.actions[i]); {
		case service == "admin":
			s.flaw(at, "%s is MinIO's, and does nothing here; keylease is administered by iam: and keylease: actions", quote(at.Text))
		case len(servicesMatching(service)) == 0:
			s.flaw(at, "%s belongs to another service and matches nothing; keylease has %s", quote(at.Text), strings.Join(vocabulary.Services, ", "))
		case len(actions) == 0:
			s.flaw(at, "unknown action %s; did you mean %q?", quote(at.Text), vocabulary.NearestAction(at.Text))
		case s.out.notAction:
		case s.Kind == Trust && !slices.ContainsFunc(actions, func(a vocabulary.Action) bool { return a.Service == "sts" }):
			s.warn(at, "a trust policy decides only sts actions; put %s in the role's permissions", quote(at.Text))
		case s.Kind == Bucket && !slices.ContainsFunc(actions, func(a vocabulary.Action) bool { return a.Service == "s3" }):
			s.warn(at, "a bucket policy decides only s3 actions; put %s in the caller's own policies", quote(at.Text))
		case s.Kind == Trust || s.out.notResource || slices.ContainsFunc(actions, reach.suits):
		case s.Kind == Bucket:
			s.misses(at, "%s acts on %s", quote(at.Text), describeTarget(actions[0]))
		default:
			s.warn(at, "%s acts on %s", quote(at.Text), describeTarget(actions[0]))
		}
	}
}

// reach is the kinds of resource that a statement's Resource can match.
type reach struct{ everything, allOfS3, buckets, objects, users, subjects bool }

func (s *Statement) reach() reach {
	var r reach
	for i := range s.resources {
		arn := &s.resources[i]
		if arn.everything {
			return reach{everything: true}
		}
		r.users, r.subjects = r.users || arn.mayBe("iam"), r.subjects || arn.mayBe("keylease")
		if arn.mayBe("s3") {
			r.allOfS3 = r.allOfS3 || arn.resource.isStar()
			slash := slices.ContainsFunc(arn.resource.parts, func(p part) bool { return p.kind == literal && strings.Contains(p.text, "/") })
			r.buckets = r.buckets || !slash
			r.objects = r.objects || slash || arn.resource.has(anyText)
		}
	}
	return r
}

func (r reach) suits(action vocabulary.Action) bool {
	return r.everything || action.Service == "iam" || action.Service == "sts" || action.Service == "s3" && r.allOfS3 ||
		action.OnBucket && r.buckets || action.OnObject && r.objects || action.OnUser && r.users || action.OnSubject && r.subjects
}

func describeTarget(action vocabulary.Action) string {
	switch {
	case action.OnBucket:
		return "a bucket, and no Resource here is one; add arn:aws:s3:::BUCKET, with no slash"
	case action.OnObject:
		return "objects, and no Resource here is one; add arn:aws:s3:::BUCKET/*"
	case action.OnUser:
		return "users, roles or subjects, and no Resource here is one; add arn:aws:iam:::user/NAME"
	case action.OnSubject:
		return "a subject, and no Resource here is one; add arn:aws:keylease:::subject/PROVIDER:SUBJECT"
	case action.Service != "s3":
		return `everything at once; give it "Resource": "*"`
	}
	return `no bucket or object; give it "Resource": "*"`
}

// resourceTypes are how the resources of our services begin, S3's aside.
var resourceTypes = map[string][]string{
	"iam":      {"user/", "role/", "group/", "policy/", "oidc-provider/", "saml-provider/", "mfa/", "root"},
	"sts":      {"assumed-role/", "federated-user/", "self"},
	"keylease": {"subject/"},
}

func (s *statementParser) reviewResources() {
	for i, at := range s.resourceItems {
		// A statement for another service has been reported by its actions.
		if arn := &s.out.resources[i]; !arn.everything && len(s.services) > 0 {
			if fault := arn.fault(); fault != "" {
				s.flaw(at, "the resource %s matches nothing: %s", quote(at.Text), fault)
			}
		}
	}
}

// fault says why no resource of ours can match, if that is so.
func (p *arnPattern) fault() string {
	if !slices.ContainsFunc(vocabulary.Services, p.mayBe) {
		return "it belongs to another service"
	}
	if !p.region.isEmpty() && !p.region.isStar() {
		return "leave its region empty"
	}
	head := p.resource.head()
	if p.service.head() == "s3" {
		bucket, _, slash := strings.Cut(head, "/")
		switch {
		case !p.account.isEmpty() && !p.account.isStar():
			return "an S3 ARN has no account; write arn:aws:s3:::BUCKET/KEY"
		case slash && bucket == "", strings.ContainsFunc(bucket, notInBucketName):
			return "it must start with a bucket's name, of letters, digits, dots, hyphens and underscores"
		}
	}
	open := p.resource.has(anyText) || p.resource.has(anyChar) || p.resource.has(variable)
	if types, typed := resourceTypes[p.service.head()]; typed && !slices.ContainsFunc(types, func(start string) bool {
		return strings.HasPrefix(head, start) || open && strings.HasPrefix(start, head)
	}) {
		return "its last field must start with one of " + strings.Join(types, " ")
	}
	return ""
}

func (p *arnPattern) mayBe(service string) bool {
	return p.service.has(variable) || p.service.matches(service, nil)
}

func notInBucketName(char rune) bool {
	return !strings.ContainsRune("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_", char)
}
