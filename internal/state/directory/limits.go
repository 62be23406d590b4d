package directory

// CallerLimits is the table of the limits that users, groups and roles have of their own, by their ids.
// They are records apart, so that a release that cannot enforce them stops, and no IAM call can change them.
var CallerLimits = newTable("limits", exactCase, func(l *Limits) string { return l.EntityID })

// Limits stands in for limits.per_identity. A nil field says nothing, and zero is no limit.
type Limits struct {
	EntityID          string `json:"entity_id"`
	RequestsPerSecond *int64 `json:"requests_per_second,omitempty"`
	Concurrent        *int64 `json:"concurrent,omitempty"`
	BytesPerSecond    *int64 `json:"bytes_per_second,omitempty"`
}
