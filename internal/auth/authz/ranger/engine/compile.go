package engine

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	publicGroup    = "public"
	userMacro      = "{USER}"
	ownerMacro     = "{OWNER}"
	maxAccessTypes = 64
)

// ErrUnsupported is wrapped by the error for a bundle that only Ranger itself can evaluate safely.
var ErrUnsupported = errors.New("its denials could be missed")

type compiler struct {
	*Engine
	levels     map[string]*level
	implied    map[string]accessSet
	evaluators map[string]string
	local      *time.Location
	// current is the policy that warnings are about.
	current *Policy
}

// Compile refuses a bundle whose denials might be missed. Recurring schedules run in the zone local.
func Compile(bundle *Bundle, local *time.Location) (*Engine, error) {
	service := &bundle.Policies
	c := &compiler{local: local, Engine: &Engine{
		members:    newMembership(bundle),
		superUsers: splitNames(service.ServiceConfig.SuperUsers), superGroups: splitNames(service.ServiceConfig.SuperGroups),
	}}
	if err := c.checkSupported(service, bundle.Tags); err != nil {
		return nil, err
	}
	if err := c.define(&service.ServiceDef); err != nil {
		return nil, err
	}
	for i := range service.Policies {
		if c.current = &service.Policies[i]; c.current.governsAccess() {
			if err := c.add(c.current, i); err != nil {
				return nil, fmt.Errorf("policy %d (%q) %w", c.current.ID, c.current.Name, err)
			}
		}
	}
	c.Warnings = slices.Compact(c.Warnings)
	return c.Engine, nil
}

func splitNames(list string) names {
	var split []string
	for name := range strings.SplitSeq(list, ",") {
		if name = strings.TrimSpace(name); name != "" {
			split = append(split, name)
		}
	}
	return newNames(split)
}

func (c *compiler) warnf(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf("policy %d (%q) ", c.current.ID, c.current.Name)+fmt.Sprintf(format, args...))
}

// doubtf reports something that is evaluated as maybe.
func (c *compiler) doubtf(format string, args ...any) {
	c.warnf("has "+format+", which cannot be evaluated here: it counts towards a denial and never towards a grant", args...)
}

func (c *compiler) checkSupported(service *ServicePolicies, tags *Tags) error {
	if len(service.Deltas) > 0 {
		return errors.New("it holds policy deltas, and whole policies were asked for")
	}
	// Inside a zone the other policies do not count, so even a zone with no denial takes rights away.
	if len(service.Zones) > 0 {
		return fmt.Errorf("it has the security zones %q, so %w", slices.Sorted(maps.Keys(service.Zones)), ErrUnsupported)
	}
	for i := range service.TagPolicies.Policies {
		switch c.current = &service.TagPolicies.Policies[i]; {
		case !c.current.governsAccess(), tags.none():
		case c.current.canDeny():
			return fmt.Errorf("tag policy %d (%q) can deny, and resources may have tags, so %w", c.current.ID, c.current.Name, ErrUnsupported)
		default:
			c.warnf("is a tag policy, and grants nothing here")
		}
	}
	return nil
}

func (c *compiler) define(def *ServiceDef) error {
	c.levels, c.indexes = map[string]*level{}, map[string]*index{}
	for _, resource := range def.Resources {
		c.levels[resource.Name] = newLevel(resource)
	}
	for name := range c.levels {
		var path []*level
		for at := name; at != ""; at = c.levels[at].parent {
			if c.levels[at] == nil || len(path) == len(c.levels) {
				return fmt.Errorf("the service definition's resource %q does not lead up to a top level", name)
			}
			path = append(path, c.levels[at])
		}
		slices.Reverse(path)
		c.indexes[name] = newIndex(path)
	}

	if len(def.AccessTypes) > maxAccessTypes {
		return fmt.Errorf("the service definition has more than %d access types", maxAccessTypes)
	}
	c.accessBits, c.implied = map[string]accessSet{}, map[string]accessSet{}
	for i, access := range def.AccessTypes {
		c.accessBits[strings.ToLower(access.Name)] = 1 << i
	}
	for _, access := range slices.Concat(def.AccessTypes, def.MarkerAccessTypes) {
		for _, name := range append([]string{access.Name}, access.Implied...) {
			c.implied[strings.ToLower(access.Name)] |= c.accessBits[strings.ToLower(name)]
		}
	}

	c.evaluators = map[string]string{}
	for _, condition := range def.Conditions {
		c.evaluators[condition.Name] = condition.Evaluator
	}
	return nil
}

func (c *compiler) add(source *Policy, order int) error {
	if source.Zone != "" {
		return fmt.Errorf("is in the security zone %q, so %w", source.Zone, ErrUnsupported)
	}
	p := &policy{
		Citation: Citation{ID: strconv.FormatInt(source.ID, 10), Name: source.Name},
		priority: source.Priority, order: order, denyAllElse: source.DenyAllElse,
		conditions: c.conditions(source.Conditions), schedules: c.schedules(source.Schedules),
		allow: c.items(source.Allow, false), allowExceptions: c.items(source.AllowExceptions, true),
		deny: c.items(source.Deny, true), denyExceptions: c.items(source.DenyExceptions, false),
	}
	c.grantees = append(c.grantees, p.allow...)
	for _, resources := range append([]Resources{source.Resources}, source.AdditionalResources...) {
		switch path := c.hierarchyOf(resources); {
		case path != nil:
			c.addScope(p, path, resources)
		case len(resources) == 0:
		case source.canDeny():
			return fmt.Errorf("can deny, and its resources %q are no hierarchy of the service definition, so %w", slices.Sorted(maps.Keys(resources)), ErrUnsupported)
		default:
			c.warnf("has resources that are no hierarchy of the service definition, and grants nothing on them")
		}
	}
	return nil
}

// hierarchyOf returns the levels of resources from the top down, or nil if they do not form one line.
func (c *compiler) hierarchyOf(resources Resources) []*level {
	absent := func(l *level) bool {
		_, found := resources[l.name]
		return !found
	}
	for name := range resources {
		if index := c.indexes[name]; index != nil && len(index.levels) == len(resources) && !slices.ContainsFunc(index.levels, absent) {
			return index.levels
		}
	}
	return nil
}

func (c *compiler) addScope(p *policy, path []*level, resources Resources) {
	s := &scope{policy: p}
	for _, level := range path {
		s.matchers = append(s.matchers, c.matcher(level, resources[level.name]))
	}
	// A policy also covers a resource above its own if it takes every value of the levels between.
	for depth, m := range slices.Backward(s.matchers) {
		c.indexes[path[depth].name].add(s)
		if !m.all || m.excludes {
			break
		}
	}
}

// items compiles a list. If the list takes rights away, an unknown access type stands for every one.
func (c *compiler) items(sources []Item, narrows bool) (items []item) {
	for _, source := range sources {
		it := item{
			narrows:  narrows,
			everyone: slices.Contains(source.Groups, publicGroup) || slices.Contains(source.Users, userMacro),
			owner:    slices.Contains(source.Users, ownerMacro),
			users:    newNames(slices.DeleteFunc(slices.Clone(source.Users), func(user string) bool { return user == "" || user == ownerMacro })),
			groups:   newNames(source.Groups), roles: newNames(source.Roles), conditions: c.conditions(source.Conditions),
		}
		if it.owner {
			c.doubtf("the user %s", ownerMacro)
		}
		for _, access := range source.Accesses {
			if access.Allowed != nil && !*access.Allowed {
				continue
			}
			implied, known := c.implied[strings.ToLower(access.Type)]
			if !known {
				c.doubtf("the access type %q", access.Type)
				if narrows {
					implied = ^accessSet(0)
				}
			}
			it.accesses |= implied
		}
		items = append(items, it)
	}
	return items
}
