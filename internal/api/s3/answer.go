package s3

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

// answerRoots has, for each operation, how the root element of its answer may begin. A store that does
// not know an operation may carry out another, whose answer no policy has allowed.
var answerRoots = map[string][]string{
	"ListBuckets":                       {"ListAllMyBuckets", "ListBuckets"},
	"ListObjects":                       {"ListBucketResult", "ListObjects"},
	"ListObjectsV2":                     {"ListBucketResult", "ListBucketV2", "ListObjects"},
	"ListObjectVersions":                {"ListVersions", "ListObjectVersions", "ListBucketVersions"},
	"ListMultipartUploads":              {"ListMultipartUploads"},
	"ListParts":                         {"ListParts", "ListMultipartUploadResult"},
	"ListBucketInventoryConfigurations": {"ListInventory", "ListBucketInventory"},
	"ListBucketAnalyticsConfigurations": {"ListAnalytics", "ListBucketAnalytics"},
	"CreateMultipartUpload":             {"InitiateMultipartUpload", "CreateMultipartUpload"},
	"CompleteMultipartUpload":           {"CompleteMultipartUpload"},
	"CopyObject":                        {"CopyObject"},
	"UploadPartCopy":                    {"CopyPart", "CopyObject"},
	"DeleteObjects":                     {"DeleteResult", "DeleteObjects"},
}

func isAnswerTo(operation, root string) bool {
	return slices.ContainsFunc(answerRoots[operation], func(start string) bool { return strings.HasPrefix(root, start) })
}

func (x *exchange) misshapen(operation string, cause error) error {
	return apierr.New(http.StatusNotImplemented, "NotImplemented",
		"The store's answer is not one to %s, so keylease withheld it. The store may not implement this operation; use a backend that does.", operation).
		Because(fmt.Errorf("backend %q: %s: %w", x.route.Name, operation, cause))
}

// parseAnswer refuses a document that is not the answer to operation.
func (x *exchange) parseAnswer(operation string, document []byte) (root node, fields []node, err error) {
	root, fields, err = parseRoot(document)
	switch {
	case err != nil:
		return root, nil, x.misshapen(operation, err)
	case root.is("Error"):
		return root, nil, x.storeFailure(operation, errors.New("it answered 200 with an error"))
	case !isAnswerTo(operation, string(root.name)):
		return root, nil, x.misshapen(operation, fmt.Errorf("it answered with %.64q", root.name))
	}
	return root, fields, nil
}

// askListing returns the fields of a listing that the gateway makes for itself.
func (x *exchange) askListing(operation, bucket string, query url.Values) ([]node, error) {
	resp, err := x.do(x.r.Context(), &backend.Request{
		Operation: operation, Method: http.MethodGet, Bucket: bucket, Query: query, Header: http.Header{},
	})
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	switch code := x.errorCode(resp); {
	case code == errNoSuchBucket.Code:
		return nil, errNoSuchBucket
	case resp.Status == http.StatusForbidden:
		return nil, apierr.AccessDenied("The store denied %s, which keylease needs to check this request. Allow it to the gateway's key.", operation)
	case resp.Status == http.StatusBadRequest:
		return nil, nil // it lists nothing under such a name
	case resp.Status != http.StatusOK:
		return nil, x.storeFailure(operation, statusError(resp.Status))
	}
	document, err := x.readAnswer(resp.Body)
	if err != nil {
		return nil, x.storeFailure(operation, err)
	}
	_, fields, err := x.parseAnswer(operation, document)
	return fields, err
}

// relayDocument passes on an answer that names no other object, once it is seen to be the operation's.
func (x *exchange) relayDocument(resp *backend.Response) error {
	document, err := x.readAnswer(resp.Body)
	if err != nil {
		return x.storeFailure("reading its answer", err)
	}
	root, fields, err := x.parseAnswer(x.req.Op.Name, document)
	if err != nil {
		return err
	}
	if x.req.Op.Name == "CreateMultipartUpload" {
		x.rememberUpload(x.req.Key, textOf(fields, "UploadId"))
		x.keepOrigin(textOf(fields, "UploadId"))
	}
	replacements := x.ownerFields()
	replacements["ContinuationToken"] = escaped(x.req.Query.Get(tokenParameter))
	replacements["NextContinuationToken"] = x.sealToken(textOf(fields, "NextContinuationToken"), "")
	out := newDocument()
	out.addReplacing(&root, fields, replacements)
	x.copyHeaders(resp.Header)
	x.reply(http.StatusOK, xmlType, out.Bytes())
	return nil
}

// ownerFields shows our account wherever the store names its own user.
func (x *exchange) ownerFields() map[string]string {
	owner := "<ID>" + escaped(x.owner.ID) + "</ID><DisplayName>" + ownerName + "</DisplayName>"
	return map[string]string{"Owner": owner, "Initiator": owner}
}

// relayEvents passes on the result of a select, whose messages each begin with two lengths and their CRC.
func (x *exchange) relayEvents(resp *backend.Response) error {
	var prelude [12]byte
	_, err := io.ReadFull(resp.Body, prelude[:])
	if err != nil || crc32.ChecksumIEEE(prelude[:8]) != binary.BigEndian.Uint32(prelude[8:]) {
		return x.misshapen(x.req.Op.Name, errors.Join(errors.New("it sent no event stream"), err))
	}
	x.copyHeaders(resp.Header)
	x.client.writeHeader(resp.Status)
	_, err = copyBuffered(flushing{&x.client}, io.MultiReader(bytes.NewReader(prelude[:]), resp.Body))
	return err
}
