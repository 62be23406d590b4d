package policy

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/keylease/keylease/internal/base/jsontree"
)

const (
	currentVersion = "2012-10-17"
	oldVersion     = "2008-10-17"
)

// Parse compiles a document. Any error is an *Error.
func Parse(document []byte, opts Options) (*Policy, error) {
	if opts.MaxBytes > 0 && len(document) > opts.MaxBytes {
		at := jsontree.PositionAt(string(document[:opts.MaxBytes]), opts.MaxBytes)
		return nil, errorAt(at, "", "the policy is %d bytes, over the limit of %d; shorten it", len(document), opts.MaxBytes)
	}
	p := parser{Options: opts, reviewing: opts.Strict || opts.Saving}
	return p.policy(string(document))
}

type parser struct {
	Options
	variables bool // whether the document's Version has them
	keys      []string
	// reviewing turns on the search for slips, which costs too much to run on every session policy.
	reviewing bool
	warnings  []Warning
	refusal   error // the first flaw, if Strict
	sids      []string
}

func (p *parser) policy(document string) (*Policy, error) {
	node, syntaxErr := jsontree.Parse(document)
	if syntaxErr != nil {
		return nil, errorAt(syntaxErr.Position, "", "%s", syntaxErr.Message)
	}
	root := element{Node: node}
	if err := p.header(root); err != nil {
		if wrapped, found := Unwrap(document); found {
			return nil, root.errorf("this is a tool's output, with the policy under %s; give that part alone", wrapped.Path)
		}
		return nil, err
	}
	items, err := p.statementList(root)
	if err != nil {
		return nil, err
	}
	policy := &Policy{document: document, options: p.Options}
	for i, item := range items {
		item.path = fmt.Sprintf("Statement[%d]", i)
		statement, err := p.statement(i, item)
		if err != nil {
			return nil, err
		}
		policy.statements = append(policy.statements, statement)
	}
	slices.Sort(p.keys)
	policy.keys = slices.Compact(p.keys)
	return policy, nil
}

func (p *parser) header(root element) error {
	if err := root.checkObject("a policy", "Version", "Id", "ID", "Statement"); err != nil {
		return err
	}
	if version := root.get("Version"); version.Node != nil {
		if version.Text != currentVersion && version.Text != oldVersion {
			return version.errorf("unknown Version %s; use %q", quote(version.Text), currentVersion)
		}
		p.variables = version.Text == currentVersion
	}
	_, err := root.get("Id").optionalText()
	_, minioErr := root.get("ID").optionalText()
	return cmp.Or(err, minioErr)
}

func (p *parser) statementList(root element) ([]element, error) {
	statements := root.get("Statement")
	if statements.Node == nil {
		return nil, root.errorf("the policy has no Statement; add one")
	}
	items := statements.list()
	// A catalog with nothing to grant may send an empty session policy.
	if len(items) == 0 && p.Kind != Session {
		return nil, statements.errorf("the list is empty; give at least one statement")
	}
	if p.MaxStatements > 0 && len(items) > p.MaxStatements {
		return nil, items[p.MaxStatements].errorf("the policy has %d statements, over the limit of %d; merge or remove some", len(items), p.MaxStatements)
	}
	return items, nil
}
