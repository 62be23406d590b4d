package engine

import (
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

const (
	addressEvaluator = "org.apache.ranger.plugin.conditionevaluator.RangerIpMatcher"
	actionEvaluator  = "org.apache.ranger.plugin.conditionevaluator.RangerActionMatcher"
)

// anyAddress is the forms that Ranger takes for every client. To it, one such as "*." is no client.
var anyAddress = regexp.MustCompile(`^(|\*(\.\*)*|\*(:\*)*)$`)

type condition func(*Caller) truth

func allHold(conditions []condition, caller *Caller) truth {
	all := yes
	for _, holds := range conditions {
		all = min(all, holds(caller))
	}
	return all
}

func always(t truth) condition { return func(*Caller) truth { return t } }

func (c *compiler) conditions(sources []Condition) (conditions []condition) {
	for _, source := range sources {
		switch c.evaluators[source.Type] {
		case addressEvaluator:
			conditions = append(conditions, c.addressCondition(source.Values))
		case actionEvaluator:
			conditions = append(conditions, actionCondition(source.Values))
		default:
			c.doubtf("the condition %q", source.Type)
			conditions = append(conditions, always(maybe))
		}
	}
	return conditions
}

func (c *compiler) addressCondition(values []string) condition {
	if len(values) == 0 {
		return always(yes)
	}
	var networks []netip.Prefix
	for _, value := range values {
		if anyAddress.MatchString(value) {
			return always(yes)
		}
		if network, ok := parseNetwork(value); ok {
			networks = append(networks, network)
		} else {
			c.warnf("has the address %q, which matches no client, in Ranger either; write an address or a form such as 10.1.*", value)
		}
	}
	return func(caller *Caller) truth {
		if !caller.Address.IsValid() {
			return maybe
		}
		return truthOf(slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(caller.Address) }))
	}
}

// parseNetwork reads an address, whose last parts may be asterisks.
func parseNetwork(value string) (netip.Prefix, bool) {
	separator, parts, partBits := ":", 8, 16
	if strings.Contains(value, ".") {
		separator, parts, partBits = ".", 4, 8
	}
	fixed, given := value, parts
	for strings.HasSuffix(fixed, separator+"*") {
		fixed = strings.TrimSuffix(fixed, separator+"*")
		if given = strings.Count(fixed, separator) + 1; given >= parts || strings.Contains(value, "::") {
			return netip.Prefix{}, false
		}
	}
	address, err := netip.ParseAddr(fixed + strings.Repeat(separator+"0", parts-given))
	return netip.PrefixFrom(address, given*partBits), err == nil && address.BitLen() == parts*partBits
}

func actionCondition(values []string) condition {
	var actions []string
	for _, value := range values {
		if value = strings.TrimSpace(value); value != "" {
			actions = append(actions, value)
		}
	}
	if len(actions) == 0 {
		return always(yes)
	}
	return func(caller *Caller) truth {
		return truthOf(slices.ContainsFunc(actions, func(action string) bool {
			return matchesAction(action, caller.Action) || matchesAction(action, caller.VersionAction)
		}))
	}
}

func matchesAction(action, asked string) bool {
	if prefix, open := strings.CutSuffix(action, "*"); open {
		action = strings.TrimSpace(prefix)
		asked = asked[:min(len(action), len(asked))]
	}
	return strings.EqualFold(action, asked)
}
