package admin

import (
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

const (
	progressInterval = time.Second
	// progressPatience replaces the listener's limit on the whole answer for as long as work goes on.
	progressPatience = 2 * time.Minute
)

// progress returns a function that reports on long work. With progress=true the answer is then lines of
// JSON with status 200, of which the last is the result or the error.
func (r *Request) progress() func(done, total int) {
	wanted, last := r.HTTP.URL.Query().Get("progress") == "true", time.Now()
	return func(done, total int) {
		if time.Since(last) < progressInterval {
			return
		}
		last = time.Now()
		control := http.NewResponseController(r.answer)
		_ = control.SetWriteDeadline(last.Add(progressPatience)) // else the usual limit holds
		if !wanted {
			return
		}
		writeJSON(r.rest(), r.Call, http.StatusOK, wire.ProgressLine{Progress: &wire.Progress{Done: done, Total: total}})
		_ = control.Flush() // a client that has gone ends the request's context
		r.begun = true
	}
}

// rest returns where the next part of the answer goes.
func (r *Request) rest() http.ResponseWriter {
	if r.begun {
		return begunAnswer{r.answer}
	}
	return r.answer
}

type begunAnswer struct{ http.ResponseWriter }

func (begunAnswer) WriteHeader(int) {}
