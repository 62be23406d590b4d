package iam

import (
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
)

const (
	active   = "Active"
	inactive = "Inactive"
)

var (
	// A Kerberos principal can be a key's id, so AWS's pattern is too narrow.
	keyIDRule     = query.Rule{Min: 1, Max: 256}
	keyStatusRule = oneOf(active, inactive)
)

var keyActions = map[string]action{
	"CreateAccessKey": func(r *request) work {
		user := r.userOrCaller()
		return answer(func() (iamops.AccessKey, error) { return r.ops.CreateAccessKey(r.ctx, user) }, under("AccessKey", newAccessKey))
	},
	"ListAccessKeys": func(r *request) work {
		user, page := r.userOrCaller(), r.page()
		return answer(func() (iamops.Listing[iamops.AccessKey], error) { return r.ops.ListAccessKeys(r.ctx, user, page) },
			paged("AccessKeyMetadata", newAccessKey))
	},
	"UpdateAccessKey": func(r *request) work {
		user, id, status := r.userOrCaller(), r.Required("AccessKeyId", keyIDRule), r.Required("Status", keyStatusRule)
		return noResult(func() error { return r.ops.UpdateAccessKey(r.ctx, user, id, status == active) })
	},
	"DeleteAccessKey": func(r *request) work {
		user, id := r.userOrCaller(), r.Required("AccessKeyId", keyIDRule)
		return noResult(func() error { return r.ops.DeleteAccessKey(r.ctx, user, id) })
	},
}

type accessKey struct {
	UserName        string
	ID              string `xml:"AccessKeyId"`
	Status          string
	SecretAccessKey string `xml:",omitempty"`
	CreateDate      query.Time
}

func newAccessKey(key iamops.AccessKey) accessKey {
	status := active
	if key.Disabled {
		status = inactive
	}
	return accessKey{UserName: key.UserName, ID: key.ID, Status: status, SecretAccessKey: key.Secret.Reveal(), CreateDate: query.Time(key.Created)}
}
