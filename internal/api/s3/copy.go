package s3

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
)

// authorizeSource decides a copy's read, once its write has been allowed. Tags drive policy, so a
// CopyObject may carry them over only for a caller who could read and write them.
func (x *exchange) authorizeSource() error {
	if x.req.Op.Name != "CopyObject" {
		return x.decide(x.req.SourceAccess())
	}
	write, read := x.req.Access(), x.req.SourceTagAccess()
	write.Action, write.Also = "s3:PutObjectTagging", nil
	x.mayTagCopy = x.mayAlso(write.Action)
	if err := x.decide(x.req.SourceAccess()); err != nil {
		return err
	}
	// Replacing the tags still needs the right to write them, since a store may keep them regardless.
	mayRead := x.req.ReplacesTags() || x.mayAlso(read.Action) || x.copiesTagsAsBefore(read)
	if x.mayTagCopy && mayRead {
		return nil
	}
	tags, err := x.existingTags(*x.req.Source)
	for i := 0; err == nil && len(tags) == 0 && i < len(x.readings); i++ {
		tags, err = x.existingTags(x.readings[i].Object)
	}
	if err != nil || len(tags) == 0 {
		return err
	}
	if !mayRead {
		if err := x.decide(read); err != nil {
			return err
		}
	}
	return x.decide(write)
}

// copiesTagsAsBefore spares an imported user the Allow that neither MinIO nor Ceph asked for. A Deny still counts.
func (x *exchange) copiesTagsAsBefore(read s3op.Access) bool {
	if user := x.principal.User; user == nil || user.ImportedName == "" || x.principal.RoleName() != "" {
		return false
	}
	request := new(question).put(x, read)
	request.Need = authz.NoDeny
	return x.allows(request)
}

// settleCopyTags gives a finished copy the tags that policy saw. Ceph 16 keeps the source's instead.
func (x *exchange) settleCopyTags(versionID string) error {
	if !x.mayTagCopy || !x.req.ReplacesTags() {
		return nil
	}
	want := x.req.Tags()
	stored, err := x.existingTags(s3op.Object{Bucket: x.req.Bucket, Key: x.req.Key, VersionID: versionID})
	if err != nil || len(stored) == len(want) && !slices.ContainsFunc(want, func(tag s3op.Tag) bool { return !slices.Contains(stored, tag) }) {
		return err
	}
	x.upstream = backend.Request{
		Operation: "DeleteObjectTagging", Method: http.MethodDelete, Bucket: x.req.Bucket, Key: x.req.Key,
		Query: url.Values{"tagging": {""}}, Header: http.Header{},
	}
	if versionID != "" {
		x.upstream.Query.Set("versionId", versionID)
	}
	if len(want) > 0 {
		document, err := s3op.TagDocument(want)
		if err != nil {
			return err
		}
		x.upstream.Operation, x.upstream.Method = "PutObjectTagging", http.MethodPut
		x.attachDocument(document)
	}
	resp, err := x.send()
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.Status >= http.StatusMultipleChoices {
		return x.storeFailure("tagging a copy", statusError(resp.Status))
	}
	return nil
}
