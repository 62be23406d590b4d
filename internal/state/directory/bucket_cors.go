package directory

import "github.com/keylease/keylease/internal/aws/cors"

// BucketCORS is the table of the CORS rules that a store could not keep itself, by bucket.
var BucketCORS = newTable("bucket-cors", exactCase, func(c *CORS) string { return c.Bucket })

// CORS is one bucket's rules.
type CORS struct {
	Bucket string     `json:"bucket"`
	Rules  cors.Rules `json:"rules"`
}
