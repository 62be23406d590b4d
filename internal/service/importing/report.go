package importing

// Report is what an import did or, in a dry run, would do. It has no place for a secret.
type Report struct {
	DryRun bool `json:"dry_run"`
	// Changes leaves out what is already as the plan has it, which Unchanged counts.
	Changes   []Change   `json:"changes"`
	Unchanged int        `json:"unchanged"`
	LeftOut   []Omission `json:"left_out"`
	// ShortSecrets are the ids of the keys to rotate.
	ShortSecrets []string `json:"short_secrets"`
	// Settings are off, and needed for the old keys to get their old answers.
	Settings []Setting `json:"settings"`
}

// Change is one thing that comes.
type Change struct {
	// Action is "create" or "update".
	Action string `json:"action"`
	// Kind is "policy", "group", "user", "role", "key", "grant", "bucket owner" or "bucket policy".
	Kind string `json:"kind"`
	Name string `json:"name"`
	// OldName is set if the store had another name.
	OldName string `json:"old_name,omitempty"`
}

// Setting is one to set to true.
type Setting struct {
	Name string `json:"name"`
	Why  string `json:"why"`
}
