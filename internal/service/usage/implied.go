package usage

// Implied returns the actions that an access may need on another day: an upload that fails is aborted or
// resumed, a copy carries its source's tags, and who reads a version may not know it the next time.
func (a *Access) Implied() []string {
	switch {
	case a.Action == "s3:PutObject" && a.Is(Copy):
		return []string{"s3:AbortMultipartUpload", "s3:ListMultipartUploadParts", "s3:PutObjectTagging"}
	case a.Action == "s3:PutObject":
		return []string{"s3:AbortMultipartUpload", "s3:ListMultipartUploadParts"}
	case a.Action == "s3:GetObject" && a.Is(Copy):
		return []string{"s3:GetObjectTagging"}
	case a.Action == "s3:GetObjectVersion" && a.Is(Copy):
		return []string{"s3:GetObject", "s3:GetObjectVersionTagging"}
	case a.Action == "s3:GetObjectVersion":
		return []string{"s3:GetObject"}
	}
	return nil
}
