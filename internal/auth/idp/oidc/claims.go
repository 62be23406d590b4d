package oidc

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/jsontree"
	"github.com/keylease/keylease/internal/state/identity"
)

// maxPathLength keeps a long name from being repeated for each of many members.
const maxPathLength = 512

// claims is a payload laid flat. A nested claim is named by its path, joined with dots, so that
// kubernetes.io.namespace needs no escape for the dot in its first name.
type claims struct {
	list []identity.Claim
	// opaque names those that are there but are not text: objects, and lists that hold more than scalars.
	opaque []string
	// values backs all of list, in one allocation for a usual token.
	values []string
}

func flatten(payload *jsontree.Node) (*claims, error) {
	room := len(payload.Members) + 2
	c := &claims{list: make([]identity.Claim, 0, room), values: make([]string, 0, room+4)}
	return c, c.addMembers("", payload)
}

func (c *claims) addMembers(prefix string, object *jsontree.Node) error {
	for _, member := range object.Members {
		name, value := prefix+member.Key.Text, member.Value
		if len(name) > maxPathLength {
			return badClaim(name, "given a shorter name")
		}
		switch value.Kind {
		case jsontree.Null:
		case jsontree.Object:
			c.opaque = append(c.opaque, name)
			if err := c.addMembers(name+".", value); err != nil {
				return err
			}
		case jsontree.Array:
			c.add(name, value.Items...)
		default:
			c.add(name, value)
		}
	}
	return nil
}

func (c *claims) add(name string, items ...*jsontree.Node) {
	start := len(c.values)
	for _, item := range items {
		if item.Kind == jsontree.Object || item.Kind == jsontree.Array || item.Kind == jsontree.Null {
			c.opaque = append(c.opaque, name)
			return
		}
		c.values = append(c.values, item.Text)
	}
	if len(items) > 0 {
		c.list = append(c.list, identity.Claim{Name: name, Values: slices.Clip(c.values[start:])})
	}
}

// texts returns the claim of exactly this name. An empty name is a setting that is turned off.
func (c *claims) texts(name string) (values []string, err error) {
	if name == "" {
		return nil, nil
	}
	if slices.Contains(c.opaque, name) {
		return nil, badClaim(name, "a string or a list of strings")
	}
	for _, claim := range c.list {
		if claim.Name != name {
			continue
		}
		if values != nil {
			return nil, badClaim(name, "given once, not both nested and with a dot in its name")
		}
		values = claim.Values
	}
	return values, nil
}

// text returns a claim with one value, or "" if it is absent.
func (c *claims) text(name string) (string, error) {
	switch values, err := c.texts(name); {
	case err != nil || len(values) == 0:
		return "", err
	case len(values) == 1:
		return values[0], nil
	}
	return "", badClaim(name, "one string")
}

// define gives a key a meaning of its own, which no claim of a like name can make ambiguous.
func (c *claims) define(name string, values []string) {
	c.list = slices.DeleteFunc(c.list, func(claim identity.Claim) bool { return strings.EqualFold(claim.Name, name) })
	c.opaque = slices.DeleteFunc(c.opaque, func(other string) bool { return strings.EqualFold(other, name) })
	if len(values) > 0 {
		c.list = append(c.list, identity.Claim{Name: name, Values: values})
	}
}
