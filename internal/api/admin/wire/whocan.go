package wire

// WhoCan is everyone who can take an action. Notes say what the list may lack.
type WhoCan struct {
	Action     string   `json:"action"`
	Resource   string   `json:"resource"`
	Principals []Way    `json:"principals"`
	Notes      []string `json:"notes,omitempty"`
}

// Way is one way in which one principal gets access.
type Way struct {
	Kind string `json:"kind"`
	Name string `json:"name"`
	ARN  string `json:"arn"`
	// Via has the roles to assume, in order.
	Via    []string `json:"via,omitempty"`
	Layer  string   `json:"layer"`
	Policy string   `json:"policy,omitempty"`
	// Statement counts from 1. An outside authorizer gives none.
	Statement int    `json:"statement,omitempty"`
	Sid       string `json:"sid,omitempty"`
	Line      int    `json:"line,omitempty"`
	// Conditions each begin with "if" or "unless".
	Conditions []string `json:"conditions,omitempty"`
}
