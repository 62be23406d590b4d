package share

import (
	"net/http"
	"testing"
)

func TestAnAnswerThatIsNotUnderstoodCostsAWholeDownload(t *testing.T) {
	for _, contentRange := range []string{"", "bytes 0-9/*", "bytes 5-4/10", "bytes 0-10/10", "bytes -1-4/10", "bytes 0-0/0"} {
		got := chargeFor(http.StatusPartialContent, http.Header{"Content-Range": {contentRange}, "Content-Length": {"1000"}})
		if got != (charge{amount: whole}) {
			t.Errorf("%q costs %+v, or may be given back", contentRange, got)
		}
	}
	if got := chargeFor(http.StatusPartialContent, http.Header{"Content-Range": {"bytes 0-0/54975581388800"}}); got.amount < 1 {
		t.Error("a byte of the largest object is free")
	}
}
