package usage

// Implied returns the actions that an access may need on another day: an upload that fails is aborted or
// resumed, and a copy carries its source's tags.
func (a *Access) Implied() []string {
	switch {
	case a.Action == "s3:PutObject" && a.Is(Copy):
		return []string{"s3:AbortMultipartUpload", "s3:ListMultipartUploadParts", "s3:PutObjectTagging"}
	case a.Action == "s3:PutObject":
		return []string{"s3:AbortMultipartUpload", "s3:ListMultipartUploadParts"}
	case a.Is(Copy) && (a.Action == "s3:GetObject" || a.Action == "s3:GetObjectVersion"):
		return []string{a.Action + "Tagging"}
	}
	return nil
}
