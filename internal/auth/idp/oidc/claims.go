package oidc

import (
	"encoding/json"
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
	// unread names the opaque ones whose members are not in list either.
	unread []string
	// keyed has the keys of each object whose members are all objects, which is how Zitadel sends roles.
	keyed []identity.Claim
	// split names the claims in which a text is a list with commas.
	split []string
	// values backs all of list, in one allocation for a usual token.
	values []string
}

func flatten(payload *jsontree.Node, split []string) (*claims, error) {
	room := len(payload.Members) + 2
	c := &claims{list: make([]identity.Claim, 0, room), values: make([]string, 0, room+4), split: split}
	return c, c.addMembers("", payload)
}

func (c *claims) addMembers(prefix string, object *jsontree.Node) error {
	for _, member := range object.Members {
		if err := c.addValue(prefix+member.Key.Text, member.Value); err != nil {
			return err
		}
	}
	return nil
}

func (c *claims) addValue(name string, value *jsontree.Node) error {
	switch {
	case len(name) > maxPathLength:
		return badClaim(name, "given a shorter name")
	case value.Kind == jsontree.Null:
	case value.Kind == jsontree.Object:
		c.opaque = append(c.opaque, name)
		c.noteKeys(name, value)
		return c.addMembers(name+".", value)
	case value.Kind == jsontree.Array && (name == tagsClaim || name == nestedTags):
		// Tokens made for Ceph wrap the tags in a list.
		for _, item := range value.Items {
			if err := c.addValue(name, item); err != nil {
				return err
			}
		}
	case value.Kind == jsontree.Array:
		c.add(name, value.Items...)
	case value.Kind == jsontree.String && slices.Contains(c.split, name) && !holdsJSON(value.Text):
		c.addSplit(name, value.Text)
	default:
		if holdsJSON(value.Text) {
			c.unread = append(c.unread, name)
		}
		c.add(name, value)
	}
	return nil
}

// holdsJSON recognises an object or a list that a provider has sent as text.
func holdsJSON(text string) bool {
	return (strings.HasPrefix(text, "{") || strings.HasPrefix(text, "[")) && strings.Contains(text, `"`) && json.Valid([]byte(text))
}

func (c *claims) noteKeys(name string, objects ...*jsontree.Node) {
	var keys []string
	for _, object := range objects {
		if object.Kind != jsontree.Object {
			return
		}
		for _, member := range object.Members {
			if member.Value.Kind != jsontree.Object {
				return
			}
			keys = append(keys, member.Key.Text)
		}
	}
	c.keyed = append(c.keyed, identity.Claim{Name: name, Values: keys})
}

func (c *claims) addSplit(name, text string) {
	var values []string
	for value := range strings.SplitSeq(text, ",") {
		if value = strings.TrimSpace(value); value != "" {
			values = append(values, value)
		}
	}
	if values != nil {
		c.list = append(c.list, identity.Claim{Name: name, Values: values})
	}
}

func (c *claims) add(name string, items ...*jsontree.Node) {
	start := len(c.values)
	for _, item := range items {
		if item.Kind == jsontree.Object || item.Kind == jsontree.Array || item.Kind == jsontree.Null {
			c.opaque, c.unread = append(c.opaque, name), append(c.unread, name)
			c.noteKeys(name, items...)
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
	for _, parent := range c.unread {
		if values == nil && strings.HasPrefix(name, parent+".") {
			return nil, badClaim(parent, "an object, since "+name+" is read from it")
		}
	}
	return values, nil
}

// names is texts for groups and roles, which also come as the keys of an object, or as a list inside a text.
func (c *claims) names(name string) ([]string, error) {
	if i := slices.IndexFunc(c.keyed, func(claim identity.Claim) bool { return claim.Name == name }); i >= 0 && name != "" && !c.hasText(name) {
		return c.keyed[i].Values, nil
	}
	values, err := c.texts(name)
	if len(values) != 1 || !holdsJSON(values[0]) {
		return values, err
	}
	var listed []string
	if json.Unmarshal([]byte(values[0]), &listed) != nil {
		return nil, badClaim(name, "a string or a list of strings")
	}
	return listed, nil
}

func (c *claims) hasText(name string) bool {
	return slices.ContainsFunc(c.list, func(claim identity.Claim) bool { return claim.Name == name })
}

// elsewhere returns the claims that the token only points at (OpenID Connect Core, 5.6.2).
func (c *claims) elsewhere() (names []string) {
	for _, claim := range c.list {
		if name, ok := strings.CutPrefix(claim.Name, "_claim_names."); ok && !c.hasText(name) {
			names = append(names, name)
		}
	}
	return names
}

// withheld returns the claims that no policy may take for absent.
func (c *claims) withheld() []string {
	elsewhere := c.elsewhere()
	names := slices.Concat(c.opaque, elsewhere)
	for _, name := range slices.Concat(c.unread, elsewhere) {
		names = append(names, name+identity.Inside)
	}
	return names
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
