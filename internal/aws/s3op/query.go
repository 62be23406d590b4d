package s3op

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/keylease/keylease/internal/aws/checksum"
)

const (
	maxParameters = 200
	maxPartNumber = 10_000
)

// query is a query string without its signature.
type query struct {
	values   url.Values
	selector string
	// hoisted holds the x-amz-* headers that a presigned URL carries as parameters.
	hoisted http.Header
}

func readQuery(raw string, isAuthParameter func(string) bool) (q query, err error) {
	if raw == "" {
		return q, nil
	}
	if strings.Count(raw, "&") >= maxParameters {
		return q, invalidArgument("The query string has more than %d parameters.", maxParameters)
	}
	if q.values, err = parseQuery(raw); err != nil {
		return q, invalidArgument("The query string is not properly encoded; write %% as %%25.")
	}
	for name, values := range q.values {
		switch {
		case len(values) > 1 && (isAuthParameter(name) || standsForHeader(name)):
			return q, repeated("parameter", name)
		case isAuthParameter(name):
			delete(q.values, name)
		case standsForHeader(name):
			delete(q.values, name)
			if err := q.hoist(name, values[0]); err != nil {
				return q, err
			}
		case isInert(name):
			delete(q.values, name)
		case selectors[name] && q.selector != "":
			return q, invalidArgument("Conflicting query string parameters: %s, %s.", min(name, q.selector), max(name, q.selector))
		case selectors[name]:
			q.selector = name
		}
	}
	return q, nil
}

// standsForHeader covers conditions too, which must never be dropped.
func standsForHeader(name string) bool {
	lower := strings.ToLower(name)
	return strings.HasPrefix(lower, "x-amz-") || lower == "if-match" || lower == "if-none-match" || lower == "if-unmodified-since"
}

// isInert reports whether a parameter is dropped even with no value: x-* is S3's room for callers' notes,
// and boto3 repeats two signed headers in a Version 2 URL.
func isInert(name string) bool {
	return strings.HasPrefix(name, "x-") || name == "content-type" || name == "content-md5"
}

func (q *query) hoist(name, value string) error {
	if err := checkField(name, value); err != nil {
		return err
	}
	name = http.CanonicalHeaderKey(name)
	if q.hoisted[name] != nil {
		return repeated("parameter", name)
	}
	if name == sdkAlgorithmHeader || isChecksumOfNothing(name, value) {
		return nil
	}
	if q.hoisted == nil {
		q.hoisted = http.Header{}
	}
	q.hoisted[name] = []string{strings.Trim(value, " \t")}
	return nil
}

// isChecksumOfNothing spots the sum that SDKs put in a presigned URL when they have no body to sum.
func isChecksumOfNothing(name, value string) bool {
	if headerGroups[name] != checksumHeaders {
		return false
	}
	algorithm, err := checksum.ByHeader(name)
	if err != nil {
		return false
	}
	sum, err := algorithm.Decode(value)
	return err == nil && slices.Equal(sum, algorithm.New().Sum(nil))
}

// checkField guards text that becomes a header without having come as one.
func checkField(name, value string) error {
	if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
		return invalidArgument("%.64q has a character in its name or value that a header cannot hold.", name)
	}
	return nil
}

func withHoisted(header, hoisted http.Header) (http.Header, error) {
	if hoisted == nil {
		return header, nil
	}
	for name, values := range hoisted {
		if sent := header[name]; sent != nil && !slices.Equal(sent, values) {
			return nil, invalidArgument("%.64q has one value as a header and another as a parameter; send one.", strings.ToLower(name))
		}
	}
	maps.Copy(hoisted, header)
	return hoisted, nil
}

// explain names an unknown sub-resource in place of err, which says that no operation fits.
func (q *query) explain(err error) error {
	if q.selector == "" && len(q.values) > 0 {
		return unknownParameter(slices.Min(slices.Collect(maps.Keys(q.values))))
	}
	return err
}

func (r *Request) takeParameters(values url.Values) (err error) {
	for name, value := range values {
		switch takes := r.Op.takes(name); {
		case !takes && r.Op.mayDrop(name, value):
			delete(values, name)
			continue
		case !takes:
			return unknownParameter(name)
		case len(value) > 1:
			return repeated("parameter", name)
		}
		if value[0], err = normalParameter(name, value[0]); err != nil {
			return err
		}
	}
	if r.Op.required != "" && values[r.Op.required] == nil {
		return invalidArgument("%s needs the parameter %s.", r.Op.Name, r.Op.required)
	}
	r.Query, r.VersionID = values, first(values["versionId"])
	return nil
}

// normalParameter returns the one spelling of a value that policies and the store both see.
func normalParameter(name, value string) (string, error) {
	switch name {
	case "versionId", "uploadId":
		return value, checkID(name, value)
	case "list-type", "select-type":
		if value != "2" {
			return "", invalidArgument("%s must be 2.", name)
		}
	case "partNumber":
		number, err := strconv.Atoi(value)
		if err != nil || number < 1 || number > maxPartNumber {
			return "", invalidArgument("Part number must be an integer between 1 and %d, inclusive.", maxPartNumber)
		}
		return strconv.Itoa(number), nil
	case "max-keys", "max-uploads", "max-parts", "max-buckets", "part-number-marker":
		if name == "part-number-marker" && value == "" {
			return "0", nil
		}
		number, err := strconv.ParseUint(value, 10, 31)
		if err != nil {
			return "", invalidArgument("%s must be an integer between 0 and 2147483647.", name)
		}
		return strconv.FormatUint(number, 10), nil
	default:
		if selectors[name] {
			return "", nil
		}
		if strings.HasPrefix(name, "response-") {
			return value, checkField(name, value)
		}
	}
	return value, nil
}

func repeated(kind, name string) error {
	return invalidArgument("The %s %.64q is given more than once; send it once.", kind, name)
}

// OverridesHeaders reports whether the request chooses headers of its answer.
func (r *Request) OverridesHeaders() bool {
	for name := range r.Query {
		if strings.HasPrefix(name, "response-") {
			return true
		}
	}
	return false
}
