package accessfile

import (
	"context"

	"github.com/keylease/keylease/internal/base/apierr"
)

// smallFile is the most that is parsed without waiting for a turn.
const smallFile = 64 << 10

// largeFile is the process's one place for a file that takes many times its length once it is expanded and parsed.
var largeFile = make(chan struct{}, 1)

// awaitTurn returns a function that ends the turn.
func awaitTurn(ctx context.Context, req *Request) (done func(), err error) {
	if !req.Gzip && len(req.Text) <= smallFile {
		return func() {}, nil
	}
	select {
	case largeFile <- struct{}{}:
		return func() { <-largeFile }, nil
	case <-ctx.Done():
		return nil, apierr.Unavailable("Applying a large file", ctx.Err())
	}
}
