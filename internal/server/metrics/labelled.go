package metrics

import (
	"iter"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	// maxValues bounds the values of one label. Any further ones are counted together, as overflow.
	maxValues = 128
	overflow  = "(other)"
	// unknown stands for an empty value, which Prometheus would take for a missing label.
	unknown = "none"
)

// labelled holds a T for each value of a label. The values are few, so a search beats a hash.
// Only the first use of a value takes the lock.
type labelled[T any] struct {
	entries atomic.Pointer[[]entry[T]]
	adding  sync.Mutex
}

type entry[T any] struct {
	value string
	held  *T
}

// get calls create, unless it is nil, to prepare the T of a new value.
func (l *labelled[T]) get(value string, create func(value string) T) *T {
	if value == "" {
		value = unknown
	}
	if held := l.find(value); held != nil {
		return held
	}
	l.adding.Lock()
	defer l.adding.Unlock()
	if held := l.find(value); held != nil {
		return held
	}
	entries := l.load()
	added := entry[T]{value: strings.Clone(value), held: new(T)}
	if len(entries) == maxValues {
		added.value = overflow
	}
	if create != nil {
		*added.held = create(added.value)
	}
	entries = append(slices.Clip(entries), added)
	l.entries.Store(&entries)
	return added.held
}

func (l *labelled[T]) find(value string) *T {
	for i, entry := range l.load() {
		if entry.value == value || i == maxValues {
			return entry.held
		}
	}
	return nil
}

func (l *labelled[T]) load() []entry[T] {
	if entries := l.entries.Load(); entries != nil {
		return *entries
	}
	return nil
}

func (l *labelled[T]) all() iter.Seq2[string, *T] {
	return func(yield func(string, *T) bool) {
		for _, entry := range l.load() {
			if !yield(entry.value, entry.held) {
				return
			}
		}
	}
}
