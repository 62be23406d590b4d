package iamrules

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/directory"
)

// providerSet is the providers of one kind: a few from the settings, which come first, and those stored.
type providerSet[T any] struct {
	kind       Kind
	table      *directory.Table[T]
	configured []*T
	// name is what follows "TYPE/" in the ARN; id is the record's in the table.
	name, id func(*T) string
	check    func(*T) error
}

func (s providerSet[T]) all(view *directory.View) []*T {
	all := slices.AppendSeq(slices.Clone(s.configured), s.table.All(view))
	// The sort is stable, so one added to the settings hides a stored one of the same name.
	slices.SortStableFunc(all, func(a, b *T) int { return strings.Compare(s.name(a), s.name(b)) })
	return slices.CompactFunc(all, func(a, b *T) bool { return s.name(a) == s.name(b) })
}

func (s providerSet[T]) byARN(view *directory.View, arn string) *T {
	name, _ := ownName(view, s.kind.Named(arn))
	for _, provider := range s.all(view) {
		if s.name(provider) == name {
			return provider
		}
	}
	return nil
}

func (s providerSet[T]) add(tx *directory.Tx, provider *T) error {
	// Condition keys ignore case, so names that differ only in case would share their claims.
	for _, other := range s.all(tx.View) {
		if strings.EqualFold(s.name(other), s.name(provider)) {
			return alreadyExists("The %s already exists.", s.kind.Named(s.name(other)))
		}
	}
	if err := checkQuota(s.kind, s.table.Len(tx.View)); err != nil {
		return err
	}
	return s.save(tx, provider)
}

func (s providerSet[T]) save(tx *directory.Tx, provider *T) error {
	if err := s.check(provider); err != nil {
		return err
	}
	s.table.Put(tx, provider)
	return nil
}

func (s providerSet[T]) storedID(view *directory.View, arn string) (string, error) {
	switch provider := s.byARN(view, arn); {
	case provider == nil:
		return "", notFound(s.kind.Named(arn))
	case slices.Contains(s.configured, provider):
		return "", unmodifiable("The %s comes from keylease's settings file; change it there.", s.kind.Named(s.name(provider)))
	default:
		return s.id(provider), nil
	}
}

func (s providerSet[T]) edit(tx *directory.Tx, arn string, change func(*T) error) error {
	id, err := s.storedID(tx.View, arn)
	if err != nil {
		return err
	}
	return edit(tx, s.table, s.kind.Named(id), s.save, change)
}

func (s providerSet[T]) delete(tx *directory.Tx, arn string) error {
	id, err := s.storedID(tx.View, arn)
	if err == nil {
		s.table.Delete(tx, id)
		tx.EndProvider(id)
	}
	return err
}
