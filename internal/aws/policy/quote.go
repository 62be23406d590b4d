package policy

import (
	"strings"

	"github.com/keylease/keylease/internal/base/jsontree"
)

// Redact returns a document without the values that its conditions want of secret keys, such as
// sts:ExternalId. Every line keeps its number. Text with no statements gives "".
func Redact(document string) string {
	statements := StatementNodes(document)
	if statements == nil {
		return ""
	}
	var redacted strings.Builder
	copied := 0
	for _, statement := range statements {
		for _, value := range secretValues(element{Node: statement}) {
			redacted.WriteString(document[copied:value.Offset])
			redacted.WriteString(`"(hidden)"`)
			copied = value.EndOffset
		}
	}
	return redacted.String() + document[copied:]
}

func secretValues(statement element) (values []element) {
	block := statement.get("Condition")
	if block.Node == nil {
		return nil
	}
	for _, operator := range block.Members {
		for _, test := range operator.Value.Members {
			if operator.Key.Text != "Null" && isSecret(strings.ToLower(test.Key.Text)) {
				values = append(values, element{Node: test.Value}.list()...)
			}
		}
	}
	return values
}

// StatementNodes returns where each statement stands in a document, or nil if it is not a policy.
func StatementNodes(document string) (nodes []*jsontree.Node) {
	root, err := jsontree.Parse(document)
	if err != nil {
		return nil
	}
	if statements := (element{Node: root}).get("Statement"); statements.Node != nil {
		for _, statement := range statements.list() {
			nodes = append(nodes, statement.Node)
		}
	}
	return nodes
}
