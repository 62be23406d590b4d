package local

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/keylease/keylease/internal/aws/precondition"
)

type objectName struct{ bucket, key string }

func nameOf(req *request) objectName { return objectName{req.Bucket, req.Key} }

// object is a row of the objects table.
type object struct {
	metadata
	size     int64
	modified timestamp
	etag     string // without quotes
	checksum storedChecksum
	upload   string // the multipart upload that made it, if one did
	parts    []part // the files that hold the data, if body does not
	body     []byte

	header http.Header // of a plain GET; set by loadObject
}

// part is one file of an object's data. Its JSON is part of the on-disk format.
type part struct {
	Number   int    `json:"number"`
	Blob     string `json:"blob"`
	Size     int64  `json:"size"`
	Checksum string `json:"checksum,omitempty"` // by the object's algorithm
}

const selectObjectSQL = `SELECT size, modified, etag, checksum_algorithm, checksum, upload, headers, tags, parts, body
	FROM objects WHERE bucket = ? AND key = ?`

// scanObject returns nil if there is no such object.
func scanObject(row *sql.Row) (*object, error) {
	var o object
	var parts []byte
	err := row.Scan(&o.size, &o.modified, &o.etag, &o.checksum.algorithm, &o.checksum.value,
		&o.upload, &o.headers, &o.tags, &parts, &o.body)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return &o, json.Unmarshal(parts, &o.parts)
}

func (s *Store) loadObject(ctx context.Context, name objectName) (*object, error) {
	// Watching ctx would cost more than this one seek does.
	o, err := scanObject(s.index.selectObject.QueryRow(name.bucket, []byte(name.key)))
	if err != nil {
		return nil, err
	}
	if o == nil {
		_, err := findBucket(ctx, s.index.reader, name.bucket)
		return nil, cmp.Or[error](err, errNoSuchKey)
	}
	o.header, err = o.responseHeader()
	return o, err
}

// object returns the current object, or nil if the bucket has none by that name.
func (tx *txn) object(name objectName) (*object, error) {
	o, err := scanObject(tx.QueryRow(selectObjectSQL, name.bucket, []byte(name.key)))
	if o == nil && err == nil {
		_, err = findBucket(context.Background(), tx, name.bucket)
	}
	return o, err
}

// facts returns what conditions ask about o, which may be nil.
func (o *object) facts() *precondition.Object {
	if o == nil {
		return nil
	}
	return &precondition.Object{ETag: o.etag, Size: o.size, Modified: o.modified.seconds()}
}

// putObject makes o the current object, if the request's conditions hold.
func (tx *txn) putObject(req *request, o *object) error {
	name := nameOf(req)
	old, err := tx.object(name)
	if err != nil {
		return err
	}
	if err := precondition.OfWrite(req.Header).Check(old.facts()); err != nil {
		return err
	}
	if old != nil {
		if err := tx.deleteObject(name, old); err != nil {
			return err
		}
	}
	parts, err := json.Marshal(o.parts)
	if err != nil {
		return err
	}
	o.modified = now()
	_, err = tx.Exec("INSERT INTO objects VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		name.bucket, []byte(name.key), o.size, o.modified, o.etag, o.checksum.algorithm, o.checksum.value,
		o.upload, o.headers, o.tags, string(parts), o.body)
	return err
}

func (tx *txn) deleteObject(name objectName, o *object) error {
	tx.changed = append(tx.changed, name)
	if _, err := tx.Exec("DELETE FROM objects WHERE bucket = ? AND key = ?", name.bucket, []byte(name.key)); err != nil {
		return err
	}
	return tx.discard(o.parts)
}
