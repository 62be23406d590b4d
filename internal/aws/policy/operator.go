package policy

import (
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/spelling"
)

// operator is a condition operator with its qualifiers.
type operator struct {
	family     family
	syntax     syntax   // for the families that match patterns
	accepts    ordering // for numbers and dates
	negated    bool
	quantifier quantifier
	ifExists   bool
	spelled    string // as written
}

type family uint8

const (
	stringFamily family = iota
	numericFamily
	dateFamily
	boolFamily
	binaryFamily
	addressFamily
	arnFamily
	nullFamily
)

type quantifier uint8

const (
	plain quantifier = iota
	forAnyValue
	forAllValues
)

// ordering is a set of the outcomes of a comparison.
type ordering uint8

const (
	less ordering = 1 << iota
	equal
	greater
)

// has takes a comparison's -1, 0 or 1.
func (o ordering) has(comparison int) bool { return o&(1<<(comparison+1)) != 0 }

var (
	exactText = syntax{variables: true}
	anyCase   = syntax{variables: true, fold: true}
	likeText  = syntax{variables: true, wildcards: true}
)

var operators = map[string]operator{
	"StringEquals":              {syntax: exactText},
	"StringNotEquals":           {syntax: exactText, negated: true},
	"StringEqualsIgnoreCase":    {syntax: anyCase},
	"StringNotEqualsIgnoreCase": {syntax: anyCase, negated: true},
	"StringLike":                {syntax: likeText},
	"StringNotLike":             {syntax: likeText, negated: true},
	"NumericEquals":             {family: numericFamily, accepts: equal},
	"NumericNotEquals":          {family: numericFamily, accepts: equal, negated: true},
	"NumericLessThan":           {family: numericFamily, accepts: less},
	"NumericLessThanEquals":     {family: numericFamily, accepts: less | equal},
	"NumericGreaterThan":        {family: numericFamily, accepts: greater},
	"NumericGreaterThanEquals":  {family: numericFamily, accepts: greater | equal},
	"DateEquals":                {family: dateFamily, accepts: equal},
	"DateNotEquals":             {family: dateFamily, accepts: equal, negated: true},
	"DateLessThan":              {family: dateFamily, accepts: less},
	"DateLessThanEquals":        {family: dateFamily, accepts: less | equal},
	"DateGreaterThan":           {family: dateFamily, accepts: greater},
	"DateGreaterThanEquals":     {family: dateFamily, accepts: greater | equal},
	"Bool":                      {family: boolFamily, syntax: anyCase},
	"BinaryEquals":              {family: binaryFamily},
	"IpAddress":                 {family: addressFamily},
	"NotIpAddress":              {family: addressFamily, negated: true},
	"ArnEquals":                 {family: arnFamily, syntax: likeText},
	"ArnLike":                   {family: arnFamily, syntax: likeText},
	"ArnNotEquals":              {family: arnFamily, syntax: likeText, negated: true},
	"ArnNotLike":                {family: arnFamily, syntax: likeText, negated: true},
	"Null":                      {family: nullFamily, syntax: syntax{fold: true}},
}

func parseOperator(name string) (operator, bool) {
	quantified := plain
	if rest, ok := strings.CutPrefix(name, "ForAnyValue:"); ok {
		name, quantified = rest, forAnyValue
	} else if rest, ok := strings.CutPrefix(name, "ForAllValues:"); ok {
		name, quantified = rest, forAllValues
	}
	name, ifExists := strings.CutSuffix(name, "IfExists")
	op, known := operators[name]
	op.quantifier, op.ifExists = quantified, ifExists
	return op, known && (op.family != nullFamily || quantified == plain && !ifExists)
}

func nearestOperator(name string) string {
	var names []string
	for _, base := range slices.Sorted(maps.Keys(operators)) {
		for _, prefix := range []string{"", "ForAnyValue:", "ForAllValues:"} {
			names = append(names, prefix+base, prefix+base+"IfExists")
		}
	}
	return spelling.Nearest(name, slices.DeleteFunc(names, func(name string) bool {
		_, valid := parseOperator(name)
		return !valid
	}))
}

// parseNumber reads a decimal number; strconv alone would also take NaN, Inf and hexadecimal.
func parseNumber(text string) (float64, bool) {
	if strings.Trim(text, "0123456789+-.eE") != "" || strings.ContainsAny(text, "xX_") {
		return 0, false
	}
	number, err := strconv.ParseFloat(text, 64)
	return number, err == nil
}

var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04Z07:00", time.DateOnly, "2006-01"}

// parseTime reads epoch seconds or the W3C profile of ISO 8601.
func parseTime(text string) (time.Time, bool) {
	if isDigits(text) {
		// 48 bits keep the sum inside time.Time from overflowing.
		seconds, err := strconv.ParseInt(text, 10, 48)
		return time.Unix(seconds, 0), err == nil
	}
	for _, layout := range timeLayouts {
		if moment, err := time.Parse(layout, text); err == nil {
			return moment, true
		}
	}
	return time.Time{}, false
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// parseNetwork reads a CIDR range or one address.
func parseNetwork(text string) (netip.Prefix, bool) {
	network, err := netip.ParsePrefix(text)
	if err != nil {
		address, err := netip.ParseAddr(text)
		if err != nil {
			return netip.Prefix{}, false
		}
		network = netip.PrefixFrom(address, address.BitLen())
	}
	// Requests' addresses are unmapped, so a range in ::ffff:0:0/96 must be too.
	const mappedBits = 96
	if network.Addr().Is4In6() && network.Bits() >= mappedBits {
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappedBits)
	}
	return network, true
}
