package wire

// BucketOwner says whose a bucket is.
type BucketOwner struct {
	Bucket string `json:"bucket"`
	// Owner is an ARN, or the id of a user or role that has been deleted. It is empty for nobody.
	Owner string `json:"owner"`
}

// BucketOwnerList is the buckets that have an owner, by name.
type BucketOwnerList struct {
	Buckets []BucketOwner `json:"buckets"`
}

// NewBucketOwner gives a bucket away.
type NewBucketOwner struct {
	// Owner is user/NAME, role/NAME, subject/PROVIDER:SUBJECT or project/PROVIDER:ID, or an ARN that ends so.
	Owner string `json:"owner"`
}
