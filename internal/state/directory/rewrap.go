package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// sealed is an envelope in its record, with what it is bound to.
type sealed struct {
	envelope *Envelope
	binding  Binding
}

// resealers has every table whose records hold envelopes. One that is missing here would lose its
// secrets at a rotation, so a test compares this with the package's types.
var resealers = []resealer{
	sealedTable[SealingKey]{SealingKeys, func(k *SealingKey) [2]sealed { return [2]sealed{{&k.Material, k.binding()}} }},
	sealedTable[MFADevice]{MFADevices, func(d *MFADevice) [2]sealed { return [2]sealed{{&d.Seed, d.binding()}} }},
	sealedTable[Archive]{Archives, func(a *Archive) [2]sealed { return [2]sealed{{&a.Seed, a.binding()}} }},
	sealedTable[Key]{Keys, func(k *Key) [2]sealed { return [2]sealed{{&k.Secret, k.binding()}, {k.OldSecret, k.binding()}} }},
}

type resealer interface {
	// stale returns the ids of the records that need an older data key, and the number of all records.
	stale(*View) (ids []string, total int)
	reseal(tx *Tx, id string) error
	resealLost(*mender)
}

type sealedTable[T any] struct {
	*Table[T]
	envelopes func(*T) [2]sealed
}

func (t sealedTable[T]) stale(v *View) (ids []string, total int) {
	isOld := func(s sealed) bool { return s.envelope != nil && s.envelope.KeyVersion != v.keyring.newest }
	for record := range t.All(v) {
		if envelopes := t.envelopes(record); slices.ContainsFunc(envelopes[:], isOld) {
			ids = append(ids, t.id(record))
		}
	}
	return ids, t.Len(v)
}

func (t sealedTable[T]) reseal(tx *Tx, id string) error {
	record := t.Edit(tx, id)
	for _, s := range t.envelopes(record) {
		if s.envelope == nil {
			continue
		}
		plain, err := tx.Open(*s.envelope, s.binding)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrDamagedEnvelope, err)
		}
		*s.envelope = tx.Seal(plain, s.binding)
	}
	t.Put(tx, record)
	return nil
}

// ErrDamagedEnvelope means that a rewrap has met a secret that does not open.
var ErrDamagedEnvelope = errors.New("a stored secret does not open")

// Rewrap is how far the move to the newest data key has come.
type Rewrap struct {
	// DataKey is the newest one.
	DataKey *DataKey
	// Total counts the records that hold secrets; Left, those that still need an older data key.
	Total, Left int
}

// Rewrapping reports whether a rewrap has begun and not ended. It needs no state of its own: older
// data keys exist just as long.
func (v *View) Rewrapping() bool { return DataKeys.Len(v) > 1 }

// NewestDataKey returns the data key that new envelopes use.
func (v *View) NewestDataKey() *DataKey { return DataKeys.Get(v, strconv.Itoa(v.keyring.newest)) }

// BeginRewrap adds a data key, wrapped by the newest master key, for all new envelopes.
func (d *Directory) BeginRewrap(ctx context.Context) error {
	return d.UpdateSlowly(ctx, func(tx *Tx) error { return tx.addDataKey(ctx, d.KMS) })
}

// ContinueRewrap reseals at most batch records under the newest data key. The change that reseals the
// last one also drops the older data keys, so none goes while a record needs it.
func (d *Directory) ContinueRewrap(ctx context.Context, batch int) (progress Rewrap, err error) {
	err = d.Update(ctx, func(tx *Tx) error {
		progress = Rewrap{DataKey: tx.NewestDataKey()}
		room := batch
		for _, table := range resealers {
			ids, total := table.stale(tx.View)
			now := min(room, len(ids))
			for _, id := range ids[:now] {
				if err := table.reseal(tx, id); err != nil {
					return err
				}
			}
			room -= now
			progress.Total += total
			progress.Left += len(ids) - now
		}
		if progress.Left == 0 {
			tx.dropOlderDataKeys()
		}
		return nil
	})
	return progress, err
}

func (tx *Tx) dropOlderDataKeys() {
	for _, key := range slices.Collect(DataKeys.All(tx.View)) {
		if key.Version != tx.keyring.newest {
			DataKeys.Delete(tx, DataKeys.id(key))
		}
	}
}

// CheckKMS reports whether the KMS can still unwrap the data keys, as the next start will need.
func (d *Directory) CheckKMS(ctx context.Context) error {
	for key := range DataKeys.All(d.view.Load()) {
		if _, err := d.KMS.Unwrap(ctx, key.Wrapped, dataKeyPurpose(key.Version)); err != nil {
			return err
		}
	}
	return nil
}
