package local

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/keylease/keylease/internal/aws/precondition"
)

func (s *Store) putObject(ctx context.Context, req *request) (*response, error) {
	meta, err := parseMetadata(req.Header)
	if err != nil {
		return nil, err
	}
	p, err := payloadOf(req)
	if err != nil {
		return nil, err
	}
	o, err := s.storeObject(ctx, req, meta, p)
	if err != nil {
		return nil, err
	}
	resp := emptyResponse(http.StatusOK)
	resp.Header.Set("Etag", quoted(o.etag))
	o.checksum.setHeader(resp.Header)
	resp.Header.Set(checksumTypeHeader, o.checksum.kind())
	return resp, nil
}

// storeObject makes p the object that req names.
func (s *Store) storeObject(ctx context.Context, req *request, meta metadata, p payload) (*object, error) {
	if p.length < 0 || p.length > maxInline {
		if err := s.refuseEarly(ctx, req); err != nil {
			return nil, err
		}
	}
	p.algorithm = cmp.Or(p.algorithm, defaultAlgorithm)
	var o *object
	_, err := s.receive(ctx, p, maxInline, func(tx *txn, data received) error {
		o = &object{metadata: meta, size: data.size, etag: data.etag, checksum: data.checksum, body: data.body}
		if data.blob != "" {
			o.parts = []part{{Number: 1, Blob: data.blob, Size: data.size}}
		}
		return tx.putObject(req, o)
	})
	return o, err
}

// refuseEarly saves receiving a large body that the commit would refuse.
func (s *Store) refuseEarly(ctx context.Context, req *request) error {
	current, err := s.loadObject(ctx, nameOf(req))
	if err != nil && !errors.Is(err, errNoSuchKey) {
		return err
	}
	return precondition.OfWrite(req.Header).Check(current.facts())
}
