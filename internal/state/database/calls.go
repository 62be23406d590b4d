package database

import (
	"context"
	"crypto/rand"
	"time"
)

// A call is a ticket for each node, which that node deletes once it has done what the call's topic asks.
const (
	callKind = "call:"
	callPoll = 25 * time.Millisecond
)

// CallNodes asks every other node to act on a topic, and returns the names of those that have not done so in time.
func (d *DB) CallNodes(ctx context.Context, topic, self string, patience time.Duration) (silent []string, err error) {
	if !d.Shared() {
		return nil, nil
	}
	kind, call := callKind+topic, rand.Text()
	_, err = d.db.execRepeatably(ctx, `
		INSERT INTO tickets (kind, id, body, expires_at) SELECT $1, $2 || id, id, `+nowMillis+` + $3 FROM nodes WHERE id <> $4
		ON CONFLICT DO NOTHING`, kind, call, 2*patience.Milliseconds(), self)
	for deadline := time.Now().Add(patience); err == nil; time.Sleep(callPoll) {
		silent, err = d.readTexts(ctx, `SELECT name FROM nodes JOIN tickets ON kind = $1 AND tickets.id = $2 || nodes.id ORDER BY name`, kind, call)
		if len(silent) == 0 || time.Now().After(deadline) {
			break
		}
	}
	return silent, err
}

// AnswerCalls runs act, if this node has been called on the topic, and then tells the callers.
func (d *DB) AnswerCalls(ctx context.Context, topic, self string, act func() error) error {
	calls, err := d.readTexts(ctx, `SELECT id FROM tickets WHERE kind = $1 AND body = $2`, callKind+topic, self)
	if err != nil || len(calls) == 0 {
		return err
	}
	if err := act(); err != nil {
		return err
	}
	_, err = d.db.execRepeatably(ctx, `DELETE FROM tickets WHERE kind = $1 AND id = ANY($2)`, callKind+topic, calls)
	return err
}
