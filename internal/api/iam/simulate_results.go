package iam

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/service/simulate"
)

type simulationResult struct {
	EvaluationResults members[evaluationResult]
	IsTruncated       bool
	Marker            string `xml:",omitempty"`
}

// evaluationResult sums up an action over all its resources.
type evaluationResult struct {
	EvalActionName, EvalResourceName, EvalDecision string
	evaluationDetails
	ResourceSpecificResults *members[resourceResult]
}

type resourceResult struct {
	EvalResourceName, EvalResourceDecision string
	evaluationDetails
}

type evaluationDetails struct {
	MatchedStatements                 members[statement]
	MissingContextValues              members[string]
	PermissionsBoundaryDecisionDetail *boundaryDetail
}

type boundaryDetail struct{ AllowedByPermissionsBoundary bool }

type statement struct {
	SourcePolicyID             string `xml:"SourcePolicyId"`
	SourcePolicyType           string
	StartPosition, EndPosition position
}

type position struct{ Line, Column int }

type keysResult struct{ ContextKeyNames members[string] }

func wordKeys(names []string, err error) (any, error) { return keysResult{members[string]{names}}, err }

func wordPage(page *simulate.Page, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	out := simulationResult{IsTruncated: page.Next > 0}
	if out.IsTruncated {
		out.Marker = strconv.Itoa(page.Next)
	}
	for _, action := range page.Actions {
		out.EvaluationResults.Items = append(out.EvaluationResults.Items, wordAction(action))
	}
	return out, nil
}

func wordAction(action simulate.ActionResult) evaluationResult {
	sum := simulate.SumUp(action.Resources)
	out := evaluationResult{EvalActionName: action.Action, EvalResourceName: sum.Resource, EvalDecision: decisions[sum.Severity()], evaluationDetails: wordDetails(sum)}
	if len(action.Resources) == 1 && sum.Resource == "*" {
		return out
	}
	out.ResourceSpecificResults = new(members[resourceResult])
	for _, r := range action.Resources {
		out.ResourceSpecificResults.Items = append(out.ResourceSpecificResults.Items, resourceResult{r.Resource, decisions[r.Severity()], wordDetails(r)})
	}
	return out
}

// decisions is indexed by a result's Severity.
var decisions = [...]string{"allowed", "implicitDeny", "explicitDeny"}

func wordDetails(r simulate.Result) evaluationDetails {
	out := evaluationDetails{MissingContextValues: members[string]{r.MissingKeys}}
	if r.AllowedByBoundary != nil {
		out.PermissionsBoundaryDecisionDetail = &boundaryDetail{*r.AllowedByBoundary}
	}
	for _, match := range r.Matched {
		s := match.Statement
		id, kind := policySource(match.Policy.Name)
		out.MatchedStatements.Items = append(out.MatchedStatements.Items, statement{id, kind, position{s.Line, s.Column}, position{s.EndLine, s.EndColumn}})
	}
	return out
}

var inlineName = regexp.MustCompile(`^(.+) \(inline on (user|group|role) (.+)\)$`)

// policySource restates the name of an authn.NamedPolicy as an id and a PolicySourceType.
func policySource(name string) (id, kind string) {
	id = name[strings.LastIndexByte(name, '/')+1:]
	switch inline := inlineName.FindStringSubmatch(name); {
	case inline != nil:
		return inline[2] + "_" + inline[3] + "_" + inline[1], inline[2]
	case strings.HasPrefix(name, "arn:aws:iam::aws:"):
		return id, "aws-managed"
	case strings.HasPrefix(name, "arn:"):
		return id, "user-managed"
	case name == simulate.ResourcePolicyName:
		return id, "resource"
	case strings.HasPrefix(name, simulate.BucketPolicyName):
		return strings.TrimPrefix(name, simulate.BucketPolicyName), "resource"
	}
	return id, "none"
}
