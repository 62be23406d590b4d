package iam

import (
	"context"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/simulate"
)

var (
	simulatedPolicyRule  = query.Rule{Min: 1, Max: 131072}
	actionRule           = query.Rule{Min: 3, Max: 128}
	resourceRule         = query.Rule{Min: 1, Max: simulate.MaxResourceSize}
	keyNameRule          = query.Rule{Min: 1, Max: 256}
	keyValueRule         = query.Rule{Max: simulate.MaxContextBytes}
	simulationMarkerRule = query.Rule{Min: 1, Max: 4, Pattern: regexp.MustCompile(`^[0-9]+$`), Allowed: "what the last page had as its Marker"}
	keyTypeRule          = query.Rule{
		Max: 32, Pattern: regexp.MustCompile(`^(string|numeric|boolean|ip|binary|date)(List)?$`),
		Allowed: "string, numeric, boolean, ip, binary or date, or one of them followed by List",
	}
)

// SimulateActions returns the IAM API's operations for simulating.
func SimulateActions(s *simulate.Simulator) map[string]query.Action {
	return map[string]query.Action{
		"SimulateCustomPolicy": {Run: func(ctx context.Context, req *query.Request) (any, error) {
			requirePolicies(req.Params)
			in := readInput(req.Params)
			if err := req.Finish(); err != nil {
				return nil, err
			}
			return wordPage(s.Custom(ctx, req.Call, req.Caller, in))
		}},
		"SimulatePrincipalPolicy": {Run: func(ctx context.Context, req *query.Request) (any, error) {
			source, in := req.Required("PolicySourceArn", query.ARNRule), readInput(req.Params)
			if err := req.Finish(); err != nil {
				return nil, err
			}
			return wordPage(s.Principal(ctx, req.Call, req.Caller, source, in))
		}},
		"GetContextKeysForCustomPolicy": {Run: func(ctx context.Context, req *query.Request) (any, error) {
			requirePolicies(req.Params)
			documents := readPolicies(req.Params)
			if err := req.Finish(); err != nil {
				return nil, err
			}
			return wordKeys(s.CustomKeys(ctx, req.Call, req.Caller, documents))
		}},
		"GetContextKeysForPrincipalPolicy": {Run: func(ctx context.Context, req *query.Request) (any, error) {
			source, documents := req.Required("PolicySourceArn", query.ARNRule), readPolicies(req.Params)
			if err := req.Finish(); err != nil {
				return nil, err
			}
			return wordKeys(s.PrincipalKeys(ctx, req.Call, req.Caller, source, documents))
		}},
	}
}

func readPolicies(p *query.Params) []string {
	return p.List("PolicyInputList", simulatedPolicyRule, simulate.MaxPolicies)
}

// requirePolicies lets an empty list pass, since no policy at all is worth simulating beside a ResourcePolicy.
func requirePolicies(p *query.Params) {
	if !p.Has("PolicyInputList") && !p.Has("PolicyInputList.member.1") {
		p.Fail(apierr.Validation("The parameter PolicyInputList is required."))
	}
}

func readInput(p *query.Params) *simulate.Input {
	in := &simulate.Input{
		Actions: p.List("ActionNames", actionRule, simulate.MaxActions), Resources: p.List("ResourceArns", resourceRule, simulate.MaxResources),
		Policies: readPolicies(p), ResourcePolicy: p.Optional("ResourcePolicy", simulatedPolicyRule),
		CallerARN: p.Optional("CallerArn", resourceRule), ResourceOwner: p.Optional("ResourceOwner", resourceRule),
		Context: readContext(p), PageSize: p.Int("MaxItems", 1, simulate.MaxPageSize),
	}
	if boundaries := p.List("PermissionsBoundaryPolicyInputList", simulatedPolicyRule, 1); len(boundaries) > 0 {
		in.Boundary = boundaries[0]
	}
	in.Start, _ = strconv.Atoi(p.Optional("Marker", simulationMarkerRule)) // absent is 0, and the rule refuses all but digits
	return in
}

// readContext takes from a type only whether it is a list: an operator reads a value as it would a real one.
func readContext(p *query.Params) policy.Map {
	context := policy.Map{}
	for _, entry := range p.Members("ContextEntries", "ContextKeyName", simulate.MaxContextKeys) {
		name, kind := p.Required(entry+".ContextKeyName", keyNameRule), p.Required(entry+".ContextKeyType", keyTypeRule)
		values := p.List(entry+".ContextKeyValues", keyValueRule, simulate.MaxContextList)
		switch _, repeated := context[name]; {
		case repeated:
			p.Fail(simulate.ErrRepeatedKey)
		case strings.HasSuffix(kind, "List"):
			context[name] = policy.List(values)
		case len(values) == 1:
			context[name] = policy.One(values[0])
		default:
			p.Fail(apierr.New(http.StatusBadRequest, "InvalidInput", "%s has %d values; give one, or a list type such as stringList.", entry, len(values)))
		}
	}
	return context
}
