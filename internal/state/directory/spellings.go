package directory

// These find what is stored for an outside identity, PROVIDER:SUBJECT, in any case.
var (
	KerberosKeysByAnyCase = newIndex(Keys, anyCase, func(k *Key) []string {
		if !k.Kerberos() {
			return nil
		}
		return []string{k.Owner()}
	})
	BlocksByAnyCase = newIndex(Blocks, anyCase, func(b *Block) []string { return []string{b.Subject} })
)
