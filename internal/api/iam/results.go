package iam

import (
	"encoding/xml"
	"net/url"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// element is a value under a name that depends on the action.
type element struct {
	name  string
	value any
}

// result is an answer's elements, in order.
type result []element

// MarshalXML implements xml.Marshaler.
func (r result) MarshalXML(encoder *xml.Encoder, start xml.StartElement) error {
	if err := encoder.EncodeToken(start); err != nil {
		return err
	}
	for _, e := range r {
		if err := encoder.EncodeElement(e.value, xml.StartElement{Name: xml.Name{Local: e.name}}); err != nil {
			return err
		}
	}
	return encoder.EncodeToken(start.End())
}

// members is a list. Unlike a slice, it is written even when empty, which clients count on.
type members[T any] struct {
	Items []T `xml:"member"`
}

func list[T, R any](items []T, word func(T) R) (out members[R]) {
	for _, item := range items {
		out.Items = append(out.Items, word(item))
	}
	return out
}

func same[T any](value T) T { return value }

// under words a value as the only element of a result.
func under[T, R any](name string, word func(T) R) func(T) result {
	return func(value T) result { return result{{name, word(value)}} }
}

// paged words a listing as a list with its paging.
func paged[T, R any](name string, word func(T) R) func(iamops.Listing[T]) result {
	return func(listing iamops.Listing[T]) result {
		return result{{name, list(listing.Items, word)}}.withMarker(listing.Marker)
	}
}

func (r result) withMarker(marker string) result {
	if marker == "" {
		return append(r, element{"IsTruncated", false})
	}
	return append(r, element{"IsTruncated", true}, element{"Marker", marker})
}

// encoded is a policy as IAM returns it: percent-encoded, so that no client takes a plus for a space.
func encoded(document *directory.Document) string {
	return strings.ReplaceAll(url.QueryEscape(document.Text()), "+", "%20")
}

func optionalTime(t time.Time) *query.Time {
	if t.IsZero() {
		return nil
	}
	return (*query.Time)(&t)
}

func optionalTags(tags []directory.Tag) *members[directory.Tag] {
	if len(tags) == 0 {
		return nil
	}
	return &members[directory.Tag]{tags}
}

// details is what a user or role shows by itself but, as on AWS, not in a listing.
type details struct {
	PermissionsBoundary *boundary
	Tags                *members[directory.Tag]
}

type boundary struct {
	Type string `xml:"PermissionsBoundaryType"`
	ARN  string `xml:"PermissionsBoundaryArn"`
}

func (r *request) details(e *directory.Entity, p *directory.Permissions) details {
	d := details{Tags: optionalTags(e.Tags)}
	if p.Boundary != "" {
		d.PermissionsBoundary = &boundary{Type: "Policy", ARN: iamrules.PolicyARN(r.view, p.Boundary)}
	}
	return d
}
