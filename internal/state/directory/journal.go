package directory

import (
	"encoding/json"
	"sync"
)

const (
	journalBytes = 4 << 20
	// revisionOverhead stands for what a revision takes beside its body.
	revisionOverhead = 128
)

// journal has the records that were last replaced. When the database forks, it tells which side changed what.
type journal struct {
	mutex     sync.Mutex
	revisions []revision
	size      int
}

// revision is a record as it was from one version up to another, at least.
type revision struct {
	kind, id string
	from, to int64
	body     []byte
}

func (j *journal) add(r revision, record any) {
	var err error
	if r.body, err = json.Marshal(record); err != nil || r.from > r.to {
		return
	}
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.revisions = append(j.revisions, r)
	for j.size += len(r.body) + revisionOverhead; j.size > journalBytes; j.revisions = j.revisions[1:] {
		j.size -= len(j.revisions[0].body) + revisionOverhead
		j.revisions[0] = revision{}
	}
}

// atFork returns, by id, records as they were in the last version that both sides had. It may lack any.
func (t *Table[T]) atFork(m *mender) map[string]*T {
	j, records := m.held.journal, map[string]*T{}
	j.mutex.Lock()
	defer j.mutex.Unlock()
	for _, r := range j.revisions {
		if r.kind == t.kind && r.from <= m.fork && m.fork <= r.to && !m.history.Lacks(r.from) {
			if record := new(T); json.Unmarshal(r.body, record) == nil {
				records[r.id] = record
			}
		}
	}
	return records
}
