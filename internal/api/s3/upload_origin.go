package s3

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"time"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
)

const (
	originKind     = "upload"
	originLife     = 90 * 24 * time.Hour
	originPatience = 2 * time.Second
	// originCacheWeight bounds the text of the origins in memory.
	originCacheWeight = 4 << 20
)

func (x *exchange) originID(uploadID string) string {
	return hex.EncodeToString([]byte(uploadName(x.req.Bucket, x.req.Key, uploadID)))
}

// keepOrigin lets any node judge an upload's later steps by what it was created with.
func (x *exchange) keepOrigin(uploadID string) {
	origin := x.req.Origin(x.call.Time)
	if len(origin) == 0 {
		return
	}
	body, _ := json.Marshal(origin) // strings always marshal
	ticket := database.Ticket{Kind: originKind, ID: x.originID(uploadID), Body: string(body), Expires: x.call.Time.Add(originLife)}
	x.origins.Set(ticket.ID, ticket.Body)
	ctx, cancel := context.WithTimeout(x.r.Context(), originPatience)
	defer cancel()
	// The creation has been judged, so the upload may go on: a policy that demands a header denies it elsewhere.
	if _, err := x.Directory.DB.Claim(ctx, ticket); err != nil {
		x.Log.Warn("other nodes will not know the headers that an upload was created with", "request_id", x.call.ID, "error", err)
	}
}

// readOrigin is called only when a policy asks. It returns nil for an upload that was created with nothing of note.
func (x *exchange) readOrigin() (origin s3op.Origin, err error) {
	id := x.originID(x.req.Query.Get("uploadId"))
	body, known := x.origins.Get(id)
	if !known {
		if body, known, err = x.Directory.DB.Peek(x.r.Context(), originKind, id); err != nil {
			return nil, apierr.Unavailable("The database", err)
		} else if !known {
			return nil, nil
		}
		x.origins.Set(id, body)
	}
	return origin, json.Unmarshal([]byte(body), &origin)
}
