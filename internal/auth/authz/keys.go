package authz

import (
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/identity"
)

// ExistenceCheck is a condition key of S3 operations. The first release refuses a policy with an unknown keylease: key,
// and takes this one for an absent claim, so its nodes still serve the sessions that have it.
const ExistenceCheck = "keylease/s3:existencecheck"

var errNoSource = apierr.AccessDenied("A policy depends on the client's address, and the proxy's X-Forwarded-For header does not hold one.")

// Lookup implements policy.Context. Keys of the call and the caller come first, so that nothing an
// operation supplies, and no claim, can stand in for one.
func (e *evaluation) Lookup(key string) policy.Value {
	call, caller := e.req.Call, e.req.Principal
	switch key {
	case "aws:sourceip":
		if !call.Source.IsValid() {
			e.err = errNoSource
			return policy.Value{}
		}
		return policy.One(call.Source.String())
	case "aws:securetransport":
		return policy.One(strconv.FormatBool(call.Secure))
	case "aws:currenttime":
		return timeValue(call.Time)
	case "aws:epochtime":
		return policy.One(strconv.FormatInt(call.Time.Unix(), 10))
	case "aws:useragent":
		return optional(call.UserAgent)
	case "aws:referer":
		return optional(call.Referer)
	case "aws:requestedregion":
		return optional(e.region)
	case "aws:resourceaccount", "s3:resourceaccount":
		return policy.One(caller.View.Account())
	case OwnsBucket, BucketOwner, ExposesData:
		return e.ownerKey(key)
	case "aws:viaawsservice":
		return policy.One("false")
	case "aws:tokenissuetime", "aws:multifactorauthpresent":
		e.keyPosedAsSession = caller.Session == nil && !caller.SessionIssued().IsZero()
	}
	if value, known := callerKey(caller, call.Time, key); known {
		return value
	}
	if !isServiceKey(key) {
		return identityKey(caller.Identity, key)
	}
	if e.req.Keys == nil {
		return e.resourceKey(key)
	}
	value, err := e.req.Keys.Lookup(key)
	if err != nil {
		e.err = err
	}
	return value
}

func isServiceKey(key string) bool {
	service, _, _ := strings.Cut(key, ":")
	return service == "aws" || service == S3 || service == STS || service == IAM || key == ExistenceCheck
}

func callerKey(caller *authn.Principal, now time.Time, key string) (value policy.Value, known bool) {
	switch key {
	case "aws:username":
		return optional(caller.Username), true
	case "keylease:importedname":
		return importedName(caller), true
	case "aws:userid":
		return optional(caller.UserID), true
	case "aws:principalarn":
		return optional(caller.PrincipalARN), true
	case "aws:principaltype":
		return policy.One(string(caller.Type)), true
	case "aws:principalaccount":
		if caller.Type == authn.Anonymous {
			return policy.One("anonymous"), true
		}
		return optional(caller.Names.Account), true
	case "aws:principalisawsservice":
		return when(caller.Type != authn.Anonymous, "false"), true
	case "aws:multifactorauthpresent":
		// As on AWS, a long-term credential has no such key, and a session has it either way.
		return when(caller.Session != nil || !caller.SessionIssued().IsZero() || !caller.MFAAt.IsZero(), strconv.FormatBool(!caller.MFAAt.IsZero())), true
	case "aws:multifactorauthage":
		return when(!caller.MFAAt.IsZero(), strconv.FormatInt(max(now.Unix()-caller.MFAAt.Unix(), 0), 10)), true
	case "aws:federatedprovider":
		if caller.Identity != nil {
			value = optional(caller.Identity.ProviderARN)
		}
		return value, true
	case "aws:tokenissuetime":
		if issued := caller.SessionIssued(); !issued.IsZero() {
			value = timeValue(issued)
		}
		return value, true
	case "aws:sourceidentity":
		if caller.Session != nil {
			value = optional(caller.Session.SourceIdentity)
		}
		return value, true
	}
	name, isTag := strings.CutPrefix(key, "aws:principaltag/")
	if isTag {
		for tagKey, tagValue := range caller.Tags {
			if strings.EqualFold(tagKey, name) {
				return policy.One(tagValue), true
			}
		}
	}
	return value, isTag
}

func identityKey(id *identity.Identity, key string) policy.Value {
	if id == nil {
		return policy.Value{}
	}
	switch key {
	case "keylease:provider":
		return policy.One(id.Provider)
	case "keylease:subject":
		return policy.One(id.Subject)
	case "keylease:username":
		return policy.One(id.DisplayName())
	case "keylease:groups":
		return policy.Groups(id.Groups)
	case "keylease:roles":
		return policy.ValueOf(id.Roles)
	}
	values, known := id.Attribute(key)
	if !known {
		return policy.Unknown()
	}
	if strings.HasSuffix(key, groupsSuffix) {
		return policy.Groups(values)
	}
	return policy.ValueOf(values)
}

// AsSupplied returns a value that a simulation gives for a lower-case key, as a real request would have it.
func AsSupplied(key string, value policy.Value) policy.Value {
	if !isServiceKey(key) && strings.HasSuffix(key, groupsSuffix) && value.Present() {
		return policy.Groups(value.Strings())
	}
	return value
}

const groupsSuffix = ":groups"

func when(present bool, value string) policy.Value {
	if !present {
		return policy.Value{}
	}
	return policy.One(value)
}

func optional(value string) policy.Value { return when(value != "", value) }

func timeValue(t time.Time) policy.Value { return policy.One(t.UTC().Format(time.RFC3339)) }
