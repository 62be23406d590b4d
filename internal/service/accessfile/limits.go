package accessfile

import (
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

const limitsKey = "limits"

// limitsSpec is what a user, group or role has in place of limits.per_identity. Its values are
// text, so that one left empty is not taken for zero, which lifts a limit.
type limitsSpec struct {
	RequestsPerSecond *string `yaml:"requests_per_second"`
	Concurrent        *string `yaml:"concurrent"`
	BytesPerSecond    *string `yaml:"bytes_per_second"`
}

// entryName tells one entry of a file from all others.
type entryName struct {
	kind iamrules.Kind
	name string
}

func (f *file) addLimits(at place, entry entryName, spec limitsSpec) {
	if spec == (limitsSpec{}) {
		return
	}
	read := func(key string, text *string, parse func(string) (int64, error), example string) *int64 {
		if text == nil {
			return nil
		}
		limit, err := parse(*text)
		if err != nil || limit < 0 {
			f.failf(at.in(limitsKey).in(key), "want a limit such as %s, or 0 for none; leave the key out to have the default", example)
		}
		return &limit
	}
	f.limits[entry] = &directory.Limits{
		RequestsPerSecond: read("requests_per_second", spec.RequestsPerSecond, parseCount, "500"),
		Concurrent:        read("concurrent", spec.Concurrent, parseCount, "64"),
		BytesPerSecond:    read("bytes_per_second", spec.BytesPerSecond, parseSize, "200MiB"),
	}
}

func parseCount(text string) (int64, error) { return strconv.ParseInt(text, 10, 64) }

func parseSize(text string) (int64, error) {
	var size units.Size
	err := size.UnmarshalText([]byte(text))
	return int64(size), err
}

// limitsNode is the one wording of limits, which may be nil, for both exports and differences.
func limitsNode(limits *directory.Limits) *yaml.Node {
	node := newMapping()
	if limits == nil {
		return node.Node
	}
	set := func(key string, limit *int64, format func(int64) string) {
		if limit != nil {
			node.set(key, &yaml.Node{Kind: yaml.ScalarNode, Value: format(*limit)})
		}
	}
	count := func(n int64) string { return strconv.FormatInt(n, 10) }
	set("requests_per_second", limits.RequestsPerSecond, count)
	set("concurrent", limits.Concurrent, count)
	set("bytes_per_second", limits.BytesPerSecond, func(n int64) string { return units.Size(n).String() })
	return node.Node
}

func limitFacts(limits *directory.Limits) (f facts) {
	for pairs := limitsNode(limits).Content; len(pairs) > 0; pairs = pairs[2:] {
		f.add("limit "+pairs[0].Value, pairs[1].Value)
	}
	return f
}

// saveLimits writes no record for an entity without limits, since older nodes stop at one.
func saveLimits(tx *directory.Tx, entity *directory.Entity, limits *directory.Limits) {
	if limits == nil {
		directory.CallerLimits.Delete(tx, entity.ID)
		return
	}
	limits.EntityID = entity.ID
	directory.CallerLimits.Put(tx, limits)
}
