package iam

import (
	"cmp"
	"context"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/keys"
)

// notApplicable is AWS's service and region for a key that has not been used.
const notApplicable = "N/A"

type lastUsedResult struct {
	UserName     string
	LastUsedDate *query.Time `xml:"AccessKeyLastUsed>LastUsedDate,omitempty"`
	ServiceName  string      `xml:"AccessKeyLastUsed>ServiceName"`
	Region       string      `xml:"AccessKeyLastUsed>Region"`
}

// LastUsedAction returns GetAccessKeyLastUsed. Every use is said to be in the server's region.
func LastUsedAction(service *keys.Service, region string) query.Action {
	return query.Action{Run: func(ctx context.Context, req *query.Request) (any, error) {
		id := req.Required("AccessKeyId", keyIDRule)
		if err := req.Finish(); err != nil {
			return nil, err
		}
		owner, use, err := service.As(req.Call, req.Caller).LastUsed(ctx, id)
		if err != nil {
			return nil, err
		}
		result := lastUsedResult{UserName: cmp.Or(owner.User, owner.Subject), ServiceName: notApplicable, Region: notApplicable}
		if !use.At.IsZero() {
			result.LastUsedDate, result.ServiceName, result.Region = (*query.Time)(&use.At), use.Service, region
		}
		return result, nil
	}}
}
