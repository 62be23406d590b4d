// Package s3op reads an S3 request once, into a typed operation.
//
// One table maps the shape of a request to its operation, and the operation to the actions it needs
// and the parameters and headers it may carry. A Request holds only what those lists allow, in one
// spelling. Policy is asked about that Request and the store's request is built from it, so the two
// cannot read the client's bytes differently.
package s3op

import (
	"net/http"

	"github.com/keylease/keylease/internal/base/apierr"
)

// Scope is what a request's path names.
type Scope uint8

// The scopes.
const (
	OnService Scope = iota
	OnBucket
	OnObject
)

// Payload is what an operation's body holds.
type Payload uint8

// The kinds of payload.
const (
	// NoPayload means that a body is ignored.
	NoPayload Payload = iota
	// Data is an object or part, which streams.
	Data
	// Opaque is a document that the decision does not depend on.
	Opaque
	// Parsed is a document that Request.ReadDocument must see before the decision.
	Parsed
	// Form is a browser upload, which Request.FromForm turns into a PutObject.
	Form
)

// Operation is one row of the table.
type Operation struct {
	Name    string // as the S3 API has it
	Method  string
	Scope   Scope
	Payload Payload

	// selector is the parameter that sets the operation apart from the plain one of its method and scope.
	selector string
	copies   bool
	// byID sets the read of one configuration apart from the list of them all.
	byID    bool
	feature Feature
	// versionAction, if set, stands in for action when a version is named.
	action, versionAction string
	parameters            []string
	required              string // a parameter besides the selector
	headers               headerGroup
	read                  func(*Request, []byte) ([]byte, error)
}

// OperationFor returns the name of the first operation that needs an action, or "".
func OperationFor(action string) string {
	for _, op := range table {
		// HeadBucket shows no key, so it is not what a question about listing means.
		if (op.action == action || op.versionAction == action) && op.Method != http.MethodHead {
			return op.Name
		}
	}
	return ""
}

// shape is all that chooses an operation.
type shape struct {
	method   string
	scope    Scope
	selector string
	copies   bool
	byID     bool
}

var byShape, selectors = func() (map[shape]*Operation, map[string]bool) {
	shapes, names := map[shape]*Operation{}, map[string]bool{}
	for _, op := range table {
		shapes[shape{op.Method, op.Scope, op.selector, op.copies, op.byID}] = op
		if op.selector != "" {
			names[op.selector] = true
		}
	}
	return shapes, names
}()

func findOperation(s shape) (*Operation, error) {
	if op := byShape[s]; op != nil {
		return op, nil
	}
	if s.copies {
		s.copies = false
		return findOperation(s)
	}
	if s.byID {
		s.byID = false
		return findOperation(s)
	}
	if s.selector == "" {
		return nil, apierr.New(http.StatusMethodNotAllowed, "MethodNotAllowed", "The specified method is not allowed against this resource.")
	}
	return nil, notImplemented("keylease has no operation for %.16s with ?%s on this kind of resource.", s.method, s.selector)
}

func unknownParameter(name string) error {
	return notImplemented("keylease does not implement the sub-resource or parameter %.64q for this request; remove it.", name)
}

func notImplemented(format string, args ...any) error {
	return apierr.New(http.StatusNotImplemented, "NotImplemented", format, args...)
}

func badRequest(code, format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, code, format, args...)
}

func invalidArgument(format string, args ...any) error {
	return badRequest("InvalidArgument", format, args...)
}
