package s3op

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

var testOptions = Options{Account: "1", IsAuthParameter: sigv4.IsAuthParameter}

func parse(line string, headers ...string) (*Request, error) {
	method, target, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, target, nil)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	return Parse(r, testOptions)
}

type modelOperation struct {
	Method, URI     string
	RequiredQuery   []string `json:"required_query"`
	OptionalQuery   []string `json:"optional_query"`
	RequiredHeaders []string `json:"required_headers"`
	OptionalHeaders []string `json:"optional_headers"`
	Actions         []string `json:"iam_actions"`
}

func (m modelOperation) parse(parameters []string, headers ...string) (*Request, error) {
	target := strings.NewReplacer("{Bucket}", "b", "{Key+}", "k").Replace(m.URI)
	if !strings.Contains(target, "?") {
		target += "?"
	}
	for _, name := range slices.Concat(m.RequiredQuery, parameters) {
		target += "&" + name + "=1"
	}
	for _, name := range m.RequiredHeaders {
		headers = append(headers, name+": b/source")
	}
	return parse(m.Method+" "+target, headers...)
}

func TestEveryAWSOperationIsServedOrRefused(t *testing.T) {
	var model struct{ Operations map[string]modelOperation }
	if err := json.Unmarshal(conformance.Read(t, "aws/s3-operations.json"), &model); err != nil {
		t.Fatal(err)
	}
	// These are older names of the same requests.
	twins := []string{"GetBucketLifecycle", "PutBucketLifecycle", "GetBucketNotification", "PutBucketNotification"}
	served := map[*Operation]bool{}
	for name, m := range model.Operations {
		if slices.Contains(twins, name) {
			name += "Configuration"
			m.Actions = model.Operations[name].Actions
		}
		req, err := m.parse(m.OptionalQuery)
		if !slices.ContainsFunc(table, func(op *Operation) bool { return op.Name == name }) {
			if !apierr.HasCode(err, "NotImplemented") {
				t.Errorf("%s is not in the table, yet gives %v, %v", name, req, err)
			}
			continue
		}
		if err != nil || req.Op.Name != name {
			t.Errorf("%s gives %v, %v", name, req, err)
			continue
		}
		served[req.Op] = true
		for _, action := range []string{req.Op.action, req.Access().Action} {
			// The reference omits HeadObject's version action.
			if !slices.Contains(m.Actions, action) && (name != "HeadObject" || action != "s3:GetObjectVersion") {
				t.Errorf("%s asks for %s, which is not among %v", name, action, m.Actions)
			}
		}
		for _, header := range m.OptionalHeaders {
			group := headerGroups[http.CanonicalHeaderKey(header)]
			if group&(req.Op.headers|everywhere|inertHeaders) != 0 || describesDocument(req.Op, header) || header == "Content-Length" {
				continue
			}
			if _, err := m.parse(nil, header+": x"); !apierr.HasCode(err, "NotImplemented") {
				t.Errorf("%s drops %s in silence", name, header)
			}
		}
	}
	for _, op := range table {
		if !served[op] && op.Payload != Form {
			t.Errorf("%s is not an operation of AWS", op.Name)
		}
	}
}

// describesDocument reports whether a header is checked against a document that is then sent with a sum of our own.
func describesDocument(op *Operation, header string) bool {
	return (op.Payload == Opaque || op.Payload == Parsed) && headerGroups[http.CanonicalHeaderKey(header)] == dataHeaders
}

func TestTableIsSound(t *testing.T) {
	if len(byShape) != len(table) {
		t.Errorf("%d operations share %d shapes", len(table), len(byShape))
	}
	for _, op := range table {
		if (op.Payload == Parsed) != (op.read != nil) {
			t.Errorf("%s: Parsed and read must go together", op.Name)
		}
		if op.Payload != Form && vocabulary.NearestAction(op.action) != op.action {
			t.Errorf("%s has the unknown action %q", op.Name, op.action)
		}
	}
}
