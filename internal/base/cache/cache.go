// Package cache is a bounded cache that many goroutines can read without a lock.
//
// It is otter behind an interface, instantiated once. A field of otter's own generic type makes every
// package that can see it compile all of otter again, which costs seconds each.
package cache

import "github.com/maypok86/otter/v2"

// Cache keeps the entries that are used most. Its keys must not be slices of much larger strings.
type Cache[V any] struct{ entries entries }

// New returns a cache of at most size entries.
func New[V any](size int) Cache[V] {
	return NewWeighted(size, func(string, V) int { return 1 })
}

// NewWeighted returns a cache whose entries together weigh at most limit.
func NewWeighted[V any](limit int, weigh func(key string, value V) int) Cache[V] {
	return Cache[V]{newEntries(limit, func(key string, value any) uint32 { return uint32(weigh(key, value.(V))) })}
}

// Get returns the value of key, if it is there.
func (c Cache[V]) Get(key string) (value V, found bool) {
	stored, _ := c.entries.GetIfPresent(key)
	value, found = stored.(V)
	return value, found
}

// Set adds or replaces an entry. It may be dropped at any time.
func (c Cache[V]) Set(key string, value V) { c.entries.Set(key, value) }

// GetOrSet returns the value of key, after setting it to value if it had none.
func (c Cache[V]) GetOrSet(key string, value V) V {
	stored, _ := c.entries.SetIfAbsent(key, value)
	return stored.(V)
}

// Delete drops an entry.
func (c Cache[V]) Delete(key string) { c.entries.Invalidate(key) }

// Len returns the number of entries, once those that are due to be dropped have been.
func (c Cache[V]) Len() int {
	c.entries.CleanUp()
	return c.entries.EstimatedSize()
}

type entries interface {
	GetIfPresent(key string) (any, bool)
	Set(key string, value any) (any, bool)
	SetIfAbsent(key string, value any) (any, bool)
	Invalidate(key string) (any, bool)
	CleanUp()
	EstimatedSize() int
}

//go:noinline
func newEntries(limit int, weigh func(string, any) uint32) entries {
	return otter.Must(&otter.Options[string, any]{MaximumWeight: uint64(limit), Weigher: weigh})
}
