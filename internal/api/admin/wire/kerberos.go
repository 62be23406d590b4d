package wire

// KerberosKeyRequest asks for the key of the ticket's principal.
type KerberosKeyRequest struct {
	// Replace allows ending the secret of a key that exists.
	Replace bool `json:"replace,omitempty"`
}

// KerberosKey is a principal's key. Its secret is in this answer and no other.
type KerberosKey struct {
	AccessKeyID     string `json:"access_key_id"`
	SecretAccessKey Secret `json:"secret_access_key"`
	Replaced        bool   `json:"replaced"`
}

// RevokedKerberosKey names the key that was deleted.
type RevokedKerberosKey struct {
	AccessKeyID string `json:"access_key_id"`
}

// RenewedKerberosKey names the key whose owner has signed in.
type RenewedKerberosKey struct {
	AccessKeyID string `json:"access_key_id"`
}
