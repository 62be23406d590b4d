package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// ARN is an Amazon Resource Name.
type ARN struct{ Partition, Service, Region, Account, Resource string }

const arnFields = 6

var errNotARN = errors.New("write arn:PARTITION:SERVICE:REGION:ACCOUNT:RESOURCE, such as arn:aws:s3:::bucket/*")

// ParseARN splits an ARN. Partition, region and account may be empty.
func ParseARN(text string) (ARN, error) {
	arn, ok := splitARN(text)
	if !ok {
		return ARN{}, fmt.Errorf("%s is not an ARN: %w", quote(text), errNotARN)
	}
	return arn, nil
}

func (a ARN) String() string {
	return "arn:" + a.Partition + ":" + a.Service + ":" + a.Region + ":" + a.Account + ":" + a.Resource
}

func splitARN(text string) (ARN, bool) {
	rest, ok := strings.CutPrefix(text, "arn:")
	var arn ARN
	arn.Partition, rest, _ = strings.Cut(rest, ":")
	arn.Service, rest, _ = strings.Cut(rest, ":")
	arn.Region, rest, _ = strings.Cut(rest, ":")
	arn.Account, arn.Resource, _ = strings.Cut(rest, ":")
	if !ok || arn.Service == "" || arn.Resource == "" {
		return ARN{}, false
	}
	return arn, true
}

// arnPattern matches ARNs field by field, so that neither a wildcard nor a variable's value can
// reach across a colon into the next field. Every partition means ours, so it has none.
type arnPattern struct {
	source                             string
	everything                         bool // "*", which also matches requests that have no resource
	service, region, account, resource pattern
}

func compileARN(whole pattern) (arnPattern, error) {
	compiled := arnPattern{source: whole.source, everything: whole.source == "*"}
	if compiled.everything {
		return compiled, nil
	}
	fields := whole.split(arnFields)
	// As on AWS, arn:aws:s3:* is short for arn:aws:s3:*:*:*.
	for last := fields[len(fields)-1]; len(fields) < arnFields && last.isStar(); {
		fields = append(fields, last)
	}
	if !strings.HasPrefix(whole.source, "arn:") || len(fields) < arnFields || fields[2].isEmpty() || fields[5].isEmpty() {
		return arnPattern{}, errNotARN
	}
	compiled.service, compiled.region, compiled.account, compiled.resource = fields[2], fields[3], fields[4], fields[5]
	return compiled, nil
}

func (p *arnPattern) matches(arn *ARN, req *Request) bool {
	if p.everything {
		return true
	}
	return arn.Service != "" && p.service.matches(arn.Service, req) && p.region.matches(arn.Region, req) &&
		p.matchesAccount(arn, req) && p.resource.matches(arn.Resource, req)
}

func (p *arnPattern) matchesAccount(arn *ARN, req *Request) bool {
	if p.account.isEmpty() && (arn.Service == "iam" || arn.Service == "sts" || arn.Service == "keylease") {
		return req.isOwnAccount(arn.Account)
	}
	return p.account.matches(arn.Account, req)
}

// lacksValue reports whether one of the pattern's variables has no value.
func (p *arnPattern) lacksValue(req *Request) bool {
	for _, parts := range [...][]part{p.service.parts, p.region.parts, p.account.parts, p.resource.parts} {
		if slices.ContainsFunc(parts, func(p part) bool { return p.kind == variable && p.values(req).count() == 0 }) {
			return true
		}
	}
	return false
}
