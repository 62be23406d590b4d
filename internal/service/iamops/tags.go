package iamops

import (
	"context"

	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// Tag adds or replaces tags on anything but a group.
func (o *Operator) Tag(ctx context.Context, ref iamrules.Ref, tags []directory.Tag) error {
	return o.retag(ctx, ask{action: "Tag" + string(ref.Kind), on: ref, tags: tags})
}

// Untag removes tags. A key that is not there is no error.
func (o *Operator) Untag(ctx context.Context, ref iamrules.Ref, keys []string) error {
	return o.retag(ctx, ask{action: "Untag" + string(ref.Kind), on: ref, untag: keys})
}

func (o *Operator) retag(ctx context.Context, a ask) error {
	return o.change(ctx, a, func(tx *directory.Tx) error { return o.service.Rules.Retag(tx, a.on, a.untag, a.tags) })
}

// ListTags lists a resource's tags by key.
func (o *Operator) ListTags(ctx context.Context, ref iamrules.Ref, page Page) (Listing[directory.Tag], error) {
	resource, err := o.Read(ctx, "List"+string(ref.Kind)+"Tags", ref)
	return collectFew(page, resource.Tags, func(tag directory.Tag) string { return tag.Key }, nil), err
}
