package directory

// AccessBlocks is the table of S3's public access blocks, by bucket.
var AccessBlocks = newTable("access-block", exactCase, func(b *AccessBlock) string { return b.Bucket })

// AccessBlock keeps a bucket from being opened to the public.
type AccessBlock struct {
	Bucket string `json:"bucket"`
	// BlockACLs and IgnoreACLs are only reported back, since no ACL is ever in force.
	BlockACLs  bool `json:"block_acls,omitempty"`
	IgnoreACLs bool `json:"ignore_acls,omitempty"`
	// BlockPolicy refuses a new policy that is public.
	BlockPolicy bool `json:"block_policy,omitempty"`
	// Restrict shuts anonymous callers out while the policy is public.
	Restrict bool `json:"restrict,omitempty"`
}
