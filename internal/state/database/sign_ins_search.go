package database

import "context"

// SignInsContaining is SignInsAfter for those whose PROVIDER:NAME has a text in any case, or whose id has it as it is.
func (d *DB) SignInsContaining(ctx context.Context, text, after string, limit int) ([]SignIn, error) {
	// Unlike LIKE, replace has no wildcards to escape, and means the same in both databases.
	return d.readSignIns(ctx, `
		SELECT body FROM sign_ins WHERE id > $1
		AND (replace(lower(provider) || ':' || folded_name, $2, '') <> lower(provider) || ':' || folded_name OR replace(id, $3, '') <> id)
		ORDER BY id LIMIT $4`, storable(after), searchable(text), storable(text), limit)
}
