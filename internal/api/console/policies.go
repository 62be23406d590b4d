package console

import (
	"context"
	"errors"
	"strconv"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

type policyView struct {
	Name, ARN, Description string
	Builtin                bool
	// Shown is the version on the page, which need not be the one in force.
	Shown    iamops.Version
	Document string
	Warnings []policy.Warning
	Versions part[iamops.Version]
	// Oldest is the version that must go to make room for another, or 0.
	Oldest int
	Uses   part[iamrules.Use]
	Pager  pager
}

func versionNumber(text string) (int, error) {
	number, err := strconv.Atoi(text)
	if err != nil {
		return 0, apierr.Validation("A version is a whole number; choose one from the policy's page.")
	}
	return number, nil
}

func policyPage(q *request) error {
	arn := q.query("arn")
	p, err := q.iam().GetPolicy(q.ctx(), arn)
	if err != nil {
		return err
	}
	number := p.DefaultVersion
	if asked := q.query("version"); asked != "" {
		if number, err = versionNumber(asked); err != nil {
			return err
		}
	}
	view := policyView{Name: p.Name, ARN: q.caller.View.PolicyARN(p), Description: p.Description, Builtin: p.Builtin}
	if view.Shown, err = q.iam().GetPolicyVersion(q.ctx(), arn, number); err != nil {
		return err
	}
	// Parsed as it is shown, so that a warning's line is the reader's.
	view.Document = laidOut(view.Shown.Document.Text())
	view.Warnings = iamrules.Warnings(nil, view.Document, policy.Identity)
	versions, err := q.iam().ListPolicyVersions(q.ctx(), arn, whole)
	view.Versions = partOf(q, versions.Items, err)
	for _, version := range versions.Items {
		if len(versions.Items) >= iamrules.MaxPolicyVersions && !version.Default && (view.Oldest == 0 || version.Number < view.Oldest) {
			view.Oldest = version.Number
		}
	}
	uses, err := q.iam().ListEntitiesForPolicy(q.ctx(), arn, iamops.UseFilter{}, q.listPage())
	view.Uses, view.Pager = partOf(q, uses.Items, err), q.pager("/policy", uses.Marker)
	return q.show("policy", "/policies", p.Name, view)
}

func createPolicy(q *request) error {
	made, err := q.iam().CreatePolicy(q.ctx(), iamops.Draft{Name: q.field("name")}, q.field("description"), q.document("document"))
	if err != nil {
		return err
	}
	return q.finish(nil, "created", "/policy", "arn", q.caller.View.PolicyARN(made))
}

func deletePolicy(q *request) error {
	return q.finish(q.iam().DeletePolicy(q.ctx(), q.query("arn")), "deleted", "/policies")
}

func editPolicy(q *request) error {
	arn, document := q.query("arn"), q.document("document")
	_, err := q.iam().CreatePolicyVersion(q.ctx(), arn, document, true)
	oldest, notGiven := versionNumber(q.field("replace"))
	if proposal, only := errors.AsType[*iamops.Proposal](err); only && notGiven == nil {
		return q.showImpactOf(func(tx *directory.Tx) error {
			if err := iamrules.EditPolicy(tx, arn, func(p *directory.Policy) error { return iamrules.DeleteVersion(p, oldest) }); err != nil {
				return err
			}
			return proposal.Change(tx)
		})
	}
	// Trying first means that no version is lost to a text or a caller that is refused anyway.
	if notGiven == nil && errors.Is(err, iamrules.ErrTooManyVersions) {
		if err = q.iam().DeletePolicyVersion(q.ctx(), arn, oldest); err == nil {
			_, err = q.iam().CreatePolicyVersion(q.ctx(), arn, document, true)
		}
	}
	return q.finish(err, "saved", "/policy", "arn", arn)
}

func useVersion(q *request) error {
	return q.changeVersion(q.iam().SetDefaultPolicyVersion, "saved")
}

func deleteVersion(q *request) error {
	return q.changeVersion(q.iam().DeletePolicyVersion, "deleted")
}

func (q *request) changeVersion(change func(ctx context.Context, arn string, number int) error, notice string) error {
	number, err := versionNumber(q.query("number"))
	if err != nil {
		return err
	}
	return q.finish(change(q.ctx(), q.query("arn"), number), notice, "/policy", "arn", q.query("arn"))
}
