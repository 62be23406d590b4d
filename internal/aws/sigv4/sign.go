package sigv4

// Field is a header of an outgoing request, under its lower-case name.
type Field struct{ Name, Value string }

// Outgoing is a request to a store, in the form in which it is both signed and sent.
type Outgoing struct {
	Method      string
	Path, Query []byte  // from AppendPath and AppendQuery
	Fields      []Field // sorted by name, with host and x-amz-date; all are signed
	PayloadHash string
	Timestamp   string // in TimeFormat
}

// Signer signs S3 requests with one key. It is safe for concurrent use.
type Signer struct {
	AccessKeyID string
	Key         *Key
	Region      string
}

// AppendAuthorization appends the value of the request's Authorization header.
func (s Signer) AppendAuthorization(dst []byte, r *Outgoing) []byte {
	scratch := scratchPool.Get().(*[scratchSize]byte)
	defer scratchPool.Put(scratch)
	key, cached := s.Key.forScope(r.Timestamp[:len("YYYYMMDD")] + "/" + s.Region + "/" + serviceS3 + "/" + scopeTerminator)
	if !cached {
		s.Key.remember(key)
	}

	dst = append(append(dst, algorithmV4+" Credential="...), s.AccessKeyID...)
	dst = append(append(append(dst, '/'), key.scope...), ", SignedHeaders="...)
	namesStart := len(dst)
	text := appendLines(scratch[:0], r.Method)
	text = append(append(text, r.Path...), '\n')
	text = append(append(text, r.Query...), '\n')
	for i, field := range r.Fields {
		if i > 0 {
			dst = append(dst, ';')
		}
		dst = append(dst, field.Name...)
		text = append(append(text, field.Name...), ':')
		text = append(appendFolded(text, field.Value), '\n')
	}
	text = append(append(text, '\n'), dst[namesStart:]...)
	text = append(append(text, '\n'), r.PayloadHash...)
	signature := key.sign(toStringToSign(text, r.Timestamp, key.scope))
	return append(append(dst, ", Signature="...), signature[:]...)
}
