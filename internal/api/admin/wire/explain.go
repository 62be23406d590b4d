package wire

import "github.com/keylease/keylease/internal/service/explain"

// The answers about past requests, which the console shows as they are.
type (
	// Explanation answers GET /requests/{id}.
	Explanation = explain.Explanation
	// DenialPage answers GET /denials.
	DenialPage = explain.DenialPage
	// Activity answers GET /activity.
	Activity = explain.Activity
)
