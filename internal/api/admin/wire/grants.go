package wire

// The places where a grant can be kept.
const (
	SourceSettings  = "settings"
	SourceDirectory = "directory"
)

// Grant gives policies to some of a provider's identities.
type Grant struct {
	Provider string `json:"provider"`
	// To is a name as in the provider's settings, or group:NAME, role:NAME or subject:ID.
	To       string   `json:"to"`
	Policies []string `json:"policies"`
	Source   string   `json:"source"`
	// MissingPolicies are those of Policies that do not exist, and so do not apply.
	MissingPolicies []string `json:"missing_policies,omitempty"`
}

// GrantList is every grant, by provider and name.
type GrantList struct {
	Grants []Grant `json:"grants"`
}
