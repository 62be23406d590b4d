package wire

// SeverityInfo marks a Finding that is not a fault.
const SeverityInfo = "info"

// Review is what is wrong with the directory, worst first.
type Review struct {
	Findings []Finding `json:"findings"`
	// Omitted counts the mildest findings, which did not fit.
	Omitted int `json:"omitted,omitempty"`
	// Use says how far back the search for what is unused could see.
	Use Coverage `json:"use"`
}

// Finding is one thing that is wrong, or worth knowing.
type Finding struct {
	Severity string `json:"severity"`
	Check    string `json:"check"`
	// Kind and Name say what the finding is about, such as "user" and "alice".
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Policy names one of its policies, and Line is in that policy's stored text.
	Policy  string `json:"policy,omitempty"`
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
	Fix     string `json:"fix"`
}
