package wire

// MaxAccessFileSize bounds an access file as it is sent, in bytes.
const MaxAccessFileSize = 16 << 20

// CodeInvalidAccessFile is the code of an Error whose message has one problem a line.
const CodeInvalidAccessFile = "InvalidAccessFile"

// CodeAccessFileWarnings is the code of the Error that refuses a file under ApplyRequest.Strict.
const CodeAccessFileWarnings = "AccessFileWarnings"

// AccessFile is users, groups, roles, policies and grants as YAML.
type AccessFile struct {
	Text string `json:"text"`
}

// ApplyRequest asks for the directory to match a file.
type ApplyRequest struct {
	AccessFile
	// Name is what errors call the file.
	Name   string `json:"name,omitempty"`
	DryRun bool   `json:"dry_run,omitempty"`
	Prune  bool   `json:"prune,omitempty"`
	// Strict refuses a file that has warnings.
	Strict bool `json:"strict,omitempty"`
	// Impact, in a dry run, replays the use of this long a time against the file.
	Impact Duration `json:"impact,omitzero"`
	// Gzip, in place of Text, carries a file that is too large for it.
	Gzip []byte `json:"gzip,omitempty"`
}

// Applied is what an ApplyRequest changed or, in a dry run, would change.
type Applied struct {
	DryRun   bool           `json:"dry_run"`
	Changes  []AccessChange `json:"changes"`
	Warnings []FileWarning  `json:"warnings"`
	Impact
}

// FileWarning is something in an access file that may not do what was meant.
type FileWarning struct {
	Line int `json:"line"`
	// Key is such as users.zoe.inline.guard.Statement[0].Action.
	Key     string `json:"key,omitempty"`
	Message string `json:"message"`
}

// AccessChange is the difference for one user, group, role, policy or grant.
type AccessChange struct {
	// Action is "create", "update" or "delete". Kind is "user", "group", "role", "policy" or "grant".
	Action string `json:"action"`
	Kind   string `json:"kind"`
	Name   string `json:"name"`
	// Added and Removed are lines for people to read.
	Added   []string `json:"added,omitempty"`
	Removed []string `json:"removed,omitempty"`
}
