package console

import (
	"slices"
	"time"

	"github.com/keylease/keylease/internal/service/explain"
)

// The SVG's view box, which is stretched to fit.
const (
	chartWidth  = chartBars * chartStep
	chartHeight = 200
)

const (
	chartBars = 60
	chartStep = 10
	// leastHeight keeps one denial visible among a million requests.
	leastHeight = 2
)

// chart is a period of requests.
type chart struct {
	Bars []chartBar
	// Top is the count at the top of the scale. It is even, so the middle line has a whole number too.
	Top                      int64
	Allowed, Denied, Refused int64
}

// chartBar is one part of the period. Failures are at the bottom, where they can be compared.
type chartBar struct {
	explain.Minute
	X                       int
	AllowedPart, FailedPart chartPart
}

// chartPart is a piece of a bar.
type chartPart struct{ Y, Height int }

// newChart draws minutes, of which there must be some.
func newChart(minutes []explain.Minute) *chart {
	c, most := new(chart), int64(0)
	for group := range slices.Chunk(minutes, (len(minutes)+chartBars-1)/chartBars) {
		bar := chartBar{Minute: explain.Minute{Start: group[0].Start}, X: len(c.Bars) * chartStep}
		for _, minute := range group {
			bar.Allowed, bar.Denied, bar.Refused = bar.Allowed+minute.Allowed, bar.Denied+minute.Denied, bar.Refused+minute.Refused
		}
		c.Allowed, c.Denied, c.Refused = c.Allowed+bar.Allowed, c.Denied+bar.Denied, c.Refused+bar.Refused
		c.Bars, most = append(c.Bars, bar), max(most, bar.Allowed+bar.Denied+bar.Refused)
	}
	c.Top = roundUp(most)
	for i := range c.Bars {
		bar := &c.Bars[i]
		bar.FailedPart = c.stack(chartHeight, bar.Denied+bar.Refused)
		bar.AllowedPart = c.stack(bar.FailedPart.Y, bar.Allowed)
	}
	return c
}

func (c *chart) stack(base int, count int64) chartPart {
	height := 0
	if count > 0 {
		height = max(int(count*chartHeight/c.Top), leastHeight)
	}
	return chartPart{Y: base - height, Height: height}
}

func roundUp(count int64) int64 {
	for scale := int64(1); ; scale *= 10 {
		for _, factor := range []int64{2, 4, 6, 8, 10} {
			if factor*scale >= count {
				return factor * scale
			}
		}
	}
}

// Middle is the count half-way up the scale.
func (c *chart) Middle() int64 { return c.Top / 2 }

// Times returns when the first, middle and last chartBars start.
func (c *chart) Times() []time.Time {
	return []time.Time{c.Bars[0].Start, c.Bars[len(c.Bars)/2].Start, c.Bars[len(c.Bars)-1].Start}
}
