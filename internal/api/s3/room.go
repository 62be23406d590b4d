package s3

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/base/quota"
)

// maxHeaders is more than fit in the 8 KiB that AWS allows. Each takes many times its length while a request lasts.
const maxHeaders = 1000

var errTooManyHeaders = apierr.New(http.StatusBadRequest, "RequestHeaderSectionTooLarge", "A request may have %d headers at most.", maxHeaders)

// Budgets are what all requests share. They outlive a gateway.
type Budgets struct {
	// Signed and Unsigned are for bodies and answers in memory, and Spool for browser uploads on disk.
	Signed, Unsigned, Spool *quota.Pool
	Identities              *quota.Meter
}

// room is what one request holds of the budgets.
type room struct {
	// These are apart so that a short answer, such as the outcome of a write, is never refused.
	body, answers quota.Hold
	gate          *quota.Gate
	// entrant is whose place in the gate it is. Unsigned callers count as one, since addresses are cheap.
	entrant quota.Caller
}

// caller is the user or subject behind the request, whichever key or session it came with.
func (x *exchange) caller() quota.Caller {
	switch {
	case x.isUnsigned():
		return quota.Address(x.call.Source)
	case x.principal.User != nil:
		return quota.Identity("", x.principal.User.ID)
	}
	return quota.Identity(x.principal.Identity.Provider, x.principal.Identity.Subject)
}

// isUnsigned covers a preflight, which has no principal.
func (x *exchange) isUnsigned() bool {
	return x.principal == nil || x.principal.Type == authn.Anonymous
}

// admit holds a request to its caller's limits, and to its share of memory.
func (x *exchange) admit() (err error) {
	who, pool := x.caller(), x.Budgets.Signed
	if x.isUnsigned() {
		pool = x.Budgets.Unsigned
	}
	x.room.body, x.room.answers = pool.Hold(who), pool.Hold(who)
	rates := x.PerIdentity
	if !x.isUnsigned() {
		rates = x.principal.Rates(rates)
	}
	if rates != (quota.Rates{}) {
		x.client.pass, err = x.Budgets.Identities.Admit(x.r.Context(), who, rates)
	}
	return err
}

// enterStore takes the request's one place on the route's store. It is kept to the end, so that a
// request of several steps is not refused halfway.
func (x *exchange) enterStore() error {
	if x.room.gate == x.route.Gate {
		return nil
	}
	x.leaveStore()
	if !x.isUnsigned() {
		x.room.entrant = x.caller()
	}
	if err := x.route.Gate.Enter(x.room.entrant); err != nil {
		return err
	}
	x.room.gate = x.route.Gate
	connlimit.Protect(x.r.Context())
	return nil
}

func (x *exchange) leaveStore() {
	if x.room.gate != nil {
		x.room.gate.Leave(x.room.entrant)
		x.room.gate = nil
		connlimit.Expose(x.r.Context())
	}
}

// do is the only way to the route's store.
func (x *exchange) do(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	if err := x.enterStore(); err != nil {
		return nil, err
	}
	return x.route.Backend.Do(ctx, req)
}

func (x *exchange) release() {
	x.leaveStore()
	x.room.body.Release()
	x.room.answers.Release()
	x.client.pass.End()
	x.client.pass = quota.Pass{} // a refusal is not paced
}
