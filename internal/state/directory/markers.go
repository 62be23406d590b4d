package directory

import "time"

// Markers records steps that must happen once in an installation's life.
var Markers = newTable("marker", exactCase, func(m *Marker) string { return m.Step })

// Marker says that a step has been taken.
type Marker struct {
	Step string    `json:"step"`
	At   time.Time `json:"at"`
}
