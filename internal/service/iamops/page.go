package iamops

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/service/iamrules"
)

// MaxPageSize is the most items that a page may be asked to hold.
const MaxPageSize = 1000

const (
	defaultPageSize = 100
	// maxScanned ends a filtered page early, so that its cost does not grow with the directory.
	maxScanned = 10_000
)

// Page selects part of a listing.
type Page struct {
	// Marker is that of the page before. Where a listing is by name, any name starts it there.
	Marker     string
	Size       int
	PathPrefix string
}

// Listing is one page. Marker is empty on the last; an earlier page may be short, or even empty.
type Listing[T any] struct {
	Items  []T
	Marker string
}

func (p Page) covers(path string) bool { return strings.HasPrefix(path, p.PathPrefix) }

// collect fills a page from items, which start at the page's marker.
func collect[T any](page Page, items iter.Seq[T], marker func(T) string, keep func(T) bool) (listing Listing[T]) {
	size, scanned := min(cmp.Or(page.Size, defaultPageSize), MaxPageSize), 0
	for item := range items {
		kept := keep == nil || keep(item)
		if scanned++; scanned > maxScanned || kept && len(listing.Items) == size {
			listing.Marker = marker(item)
			break
		}
		if kept {
			listing.Items = append(listing.Items, item)
		}
	}
	return listing
}

// collectFew is collect for items that a quota keeps few, in any order.
func collectFew[T any](page Page, items []T, name func(T) string, keep func(T) bool) Listing[T] {
	marker := func(item T) string { return strings.ToLower(name(item)) }
	items = slices.DeleteFunc(slices.Clone(items), func(item T) bool { return marker(item) < strings.ToLower(page.Marker) })
	slices.SortFunc(items, func(a, b T) int { return strings.Compare(marker(a), marker(b)) })
	return collect(page, slices.Values(items), marker, keep)
}

// authorizeListing decides a listing of a whole kind. A path prefix filters it, but is no limit on it.
func (o *Operator) authorizeListing(ctx context.Context, action string, kind iamrules.Kind) error {
	_, err := o.authorize(ctx, ask{action: action, arn: kind.ARN(o.view, "/", "")})
	return err
}
