package wire

// UnlockedBucket is a bucket that has no policy any more.
type UnlockedBucket struct {
	Bucket string `json:"bucket"`
	// RemovedPolicy is the only copy of its text.
	RemovedPolicy string `json:"removed_policy"`
}
