package explain

import (
	"sync/atomic"

	"github.com/keylease/keylease/internal/state/audit"
)

// ring holds the latest events, each new one in place of the oldest.
type ring struct {
	slots []atomic.Pointer[audit.Event]
	added atomic.Uint64
}

func (r *ring) init(size int) { r.slots = make([]atomic.Pointer[audit.Event], size) }

func (r *ring) add(event *audit.Event) {
	r.slots[r.added.Add(1)%uint64(len(r.slots))].Store(event)
}

// allowedOf adds to each request id in found the allowed events of it that the node still holds.
func (j *Journal) allowedOf(found map[string][]*audit.Event) {
	if len(found) == 0 {
		return
	}
	for _, r := range []*ring{&j.allowedS3, &j.allowedOther} {
		for i := range r.slots {
			event := r.slots[i].Load()
			if event == nil {
				continue
			}
			if events, wanted := found[event.RequestID]; wanted {
				found[event.RequestID] = append(events, event)
			}
		}
	}
}
