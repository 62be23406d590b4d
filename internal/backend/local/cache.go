package local

import (
	"context"
	"sync"

	"github.com/keylease/keylease/internal/base/cache"
)

const (
	cacheBytes = 8 << 20
	// Rough sizes in memory, beyond the bytes of an object's own strings and body.
	objectOverhead = 1024
	partOverhead   = 200
)

// objectCache holds recently read objects, small bodies included. It is never stale: an entry goes
// before the commit that changes it, and nothing is added while a commit is under way.
type objectCache struct {
	entries cache.Cache[*object]
	// gate is read-locked from looking an object up until it is cached and pinned. A commit passes
	// through it before and after, but does not hold it while waiting for the disk.
	gate       sync.RWMutex
	committing bool
}

func newObjectCache() *objectCache {
	return &objectCache{entries: cache.NewWeighted(cacheBytes, func(key string, o *object) int {
		return objectOverhead + len(key) + 3*len(o.headers) + len(o.tags) + len(o.body) + partOverhead*len(o.parts)
	})}
}

// cacheKey is unambiguous because no bucket's name holds a NUL.
func (n objectName) cacheKey() string { return n.bucket + "\x00" + n.key }

// commit runs a commit that changes the named objects. When it returns, every reader that found an
// old object has pinned its files.
func (c *objectCache) commit(changed []objectName, commit func() error) error {
	if len(changed) == 0 {
		return commit()
	}
	c.gate.Lock()
	c.committing = true
	for _, name := range changed {
		c.entries.Delete(name.cacheKey())
	}
	c.gate.Unlock()
	defer func() {
		c.gate.Lock()
		c.committing = false
		c.gate.Unlock()
	}()
	return commit()
}

// acquire returns the current object, shared and read-only. Its data stays readable until release.
func (s *Store) acquire(ctx context.Context, name objectName) (*object, error) {
	c, key := s.cache, name.cacheKey()
	if o, ok := c.entries.Get(key); ok && len(o.parts) == 0 {
		return o, nil
	}
	c.gate.RLock()
	defer c.gate.RUnlock()
	o, ok := c.entries.Get(key)
	if !ok {
		var err error
		if o, err = s.loadObject(ctx, name); err != nil {
			return nil, err
		}
		if !c.committing {
			c.entries.Set(key, o)
		}
	}
	if len(o.parts) > 0 {
		s.blobs.pin(o.parts[0].Blob)
	}
	return o, nil
}

func (s *Store) release(o *object) {
	if len(o.parts) > 0 {
		s.blobs.unpin(o.parts[0].Blob)
	}
}
