package s3op

import (
	"net/url"
	"slices"
	"strings"
)

// weightyParameters, in lower case, choose or change an operation on S3 or on a known store. To drop one
// would turn the request into another, so an operation that does not take it refuses it.
var weightyParameters = func() map[string]bool {
	names := strings.Fields(`versionId partNumber select-type
		abac accelerate annotation intelligent-tiering metadataAnnotationTable metadataConfiguration metadataInventoryTable
		max-directory-buckets metadataJournalTable metadataTable metrics renameObject requestPayment session torrent
		append position bucket-meta layout mdsearch objs-container usage
		events lambdaArn replication-check replication-metrics replication-reset replication-reset-status
		isstaleallowed searchmetadata endpoint compose symlink multipart-manifest bulk-delete extract-archive`)
	set := map[string]bool{}
	for name := range selectors {
		names = append(names, name)
	}
	for _, name := range names {
		set[strings.ToLower(name)] = true
	}
	return set
}()

func (op *Operation) takes(parameter string) bool {
	return parameter != "" && parameter == op.selector || slices.Contains(op.parameters, parameter)
}

// mayDrop reports whether a parameter that the operation does not take is only a caller's note, such as
// ?v=1.2.3. One with no value may be a sub-resource newer than our list, and is dropped only where an object is read.
func (op *Operation) mayDrop(name string, values []string) bool {
	lower := strings.ToLower(name)
	if weightyParameters[lower] || slices.ContainsFunc(op.parameters, func(own string) bool { return strings.EqualFold(own, name) }) {
		return false
	}
	readsObject := op.Scope == OnObject && op.selector == "" && (op.Method == get || op.Method == head)
	return readsObject || !slices.Contains(values, "")
}

// parseQuery is url.ParseQuery, but a semicolon is data.
func parseQuery(raw string) (url.Values, error) {
	return url.ParseQuery(strings.ReplaceAll(raw, ";", "%3B"))
}
