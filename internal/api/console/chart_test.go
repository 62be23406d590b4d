package console

import (
	"testing"

	"github.com/keylease/keylease/internal/service/explain"
)

func TestADayFitsAndOneDenialShows(t *testing.T) {
	day := make([]explain.Minute, 24*60)
	day[0].Allowed, day[1].Allowed, day[2].Denied = 500_000, 400_000, 1
	c := newChart(day)
	if len(c.Bars) != chartBars || c.Top != 1_000_000 || c.Allowed != 900_000 || c.Denied != 1 {
		t.Fatalf("got %d chartBars, a top of %d, and %d and %d requests", len(c.Bars), c.Top, c.Allowed, c.Denied)
	}
	if first := c.Bars[0]; first.FailedPart != (chartPart{198, 2}) || first.AllowedPart != (chartPart{18, 180}) || c.Bars[1].FailedPart.Height != 0 {
		t.Errorf("got %+v", c.Bars[:2])
	}
}
