package ceph

import (
	"encoding/binary"
	"errors"
)

var errDamaged = errors.New("one of its attributes is damaged, or in a format that keylease does not know; look at it with radosgw-admin metadata get")

// The groups of an ACL.
const (
	allUsers           = 1
	authenticatedUsers = 2
)

type acl struct {
	users  map[string]permission
	groups map[uint32]permission
	// referers says that some Swift grant depends on the Referer header.
	referers bool
}

type accessBlock struct{ ignoresACLs, restricts bool }

// decoder reads Ceph's encoding: little-endian numbers, and a 32-bit length before each string and list.
// After a fault it gives zeros.
type decoder struct {
	rest []byte
	err  error
}

func (d *decoder) take(size uint32) []byte {
	if d.err != nil || uint64(size) > uint64(len(d.rest)) {
		d.err = errDamaged
		return make([]byte, 4)
	}
	taken := d.rest[:size]
	d.rest = d.rest[size:]
	return taken
}

func (d *decoder) number() uint32 { return binary.LittleEndian.Uint32(d.take(4)) }

func (d *decoder) text() string { return string(d.take(d.number())) }

func (d *decoder) each(read func()) {
	for left := d.number(); left > 0 && d.err == nil; left-- {
		read()
	}
}

// structure reads one that begins with its version, the oldest version that can read it, and its length.
// Fields that read does not take are skipped.
func (d *decoder) structure(known byte, read func(fields *decoder, version byte)) {
	versions := d.take(2)
	fields := &decoder{rest: d.take(d.number())}
	if d.err == nil {
		read(fields, versions[0])
	}
	if fields.err != nil || versions[1] > known {
		d.err = errDamaged
	}
}

func (d *decoder) skipStructure() {
	d.take(2)
	d.take(d.number())
}

func decodePolicies(raw []byte) (policies []document, err error) {
	if len(raw) == 0 {
		return nil, nil
	}
	d := decoder{rest: raw}
	d.each(func() { policies = append(policies, document{d.text(), d.text()}) })
	return policies, d.err
}

// decodeACL takes the maps by which RGW decides, and not the grants from which it made them.
func decodeACL(raw []byte, owner string) (acl, error) {
	if len(raw) == 0 {
		return acl{users: map[string]permission{owner: fullControl}}, nil
	}
	found, d := acl{users: map[string]permission{}, groups: map[uint32]permission{}}, decoder{rest: raw}
	d.structure(2, func(whole *decoder, _ byte) {
		whole.skipStructure() // the owner
		whole.structure(4, func(list *decoder, version byte) {
			list.take(1)
			list.each(func() { id := list.text(); found.users[id] = permission(list.number()) })
			list.each(func() { list.text(); list.skipStructure() }) // the grants
			list.each(func() { group := list.number(); found.groups[group] = permission(list.number()) })
			if version >= 4 {
				list.each(func() {
					list.structure(1, func(referer *decoder, _ byte) { found.referers = referer.text() != "*" || found.referers })
				})
			}
		})
	})
	return found, d.err
}

func decodeAccessBlock(raw []byte) (block *accessBlock, err error) {
	if len(raw) == 0 {
		return nil, nil
	}
	d := decoder{rest: raw}
	d.structure(1, func(fields *decoder, _ byte) {
		// BlockPublicAcls, IgnorePublicAcls, BlockPublicPolicy, RestrictPublicBuckets
		settings := fields.take(4)
		block = &accessBlock{ignoresACLs: settings[1] != 0, restricts: settings[3] != 0}
	})
	return block, d.err
}
