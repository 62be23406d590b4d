// Package keypair serves a TLS certificate from files that may be replaced at any time.
//
// It compares contents, not times, so it follows an edit, a rename and a swapped link alike.
package keypair

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/base/textfile"
)

const pollInterval = time.Second

// Files holds the last pair that loaded.
type Files struct {
	certFile, keyFile string
	log               *slog.Logger
	current           atomic.Pointer[tls.Certificate]

	// These belong to the goroutine that reloads.
	certPEM, keyPEM []byte
	complaint       string
}

// Load reads a PEM certificate chain and its key.
func Load(certFile, keyFile string, log *slog.Logger) (*Files, error) {
	f := &Files{certFile: certFile, keyFile: keyFile, log: log}
	_, err := f.load()
	return f, err
}

// Certificate is for tls.Config.GetCertificate.
func (f *Files) Certificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return f.current.Load(), nil
}

// Expiry returns when the certificate in use expires.
func (f *Files) Expiry() time.Time { return f.current.Load().Leaf.NotAfter }

// KeepFresh follows the files until ctx ends.
func (f *Files) KeepFresh(ctx context.Context) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			f.reload()
		}
	}
}

// reload keeps the pair in use if the files are bad, as they are while only one has been replaced.
func (f *Files) reload() {
	changed, err := f.load()
	switch {
	case err == nil:
		if f.complaint = ""; changed {
			f.log.Info("loaded a new TLS certificate", "file", f.certFile, "expires", f.Expiry())
		}
	case err.Error() != f.complaint:
		f.complaint = err.Error()
		f.log.Warn("cannot load tls.cert_file and tls.key_file; the last good pair stays in use", "error", err)
	}
}

func (f *Files) load() (changed bool, err error) {
	certPEM, err := textfile.ReadPEM(f.certFile)
	if err != nil {
		return false, err
	}
	keyPEM, err := textfile.ReadPEM(f.keyFile)
	if err != nil {
		return false, err
	}
	if f.current.Load() != nil && bytes.Equal(certPEM, f.certPEM) && bytes.Equal(keyPEM, f.keyPEM) {
		return false, nil
	}
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil && bytes.Contains(keyPEM, []byte("ENCRYPTED")) {
		return false, fmt.Errorf("%s has a passphrase; remove it with: openssl pkey -in FILE -out NEW.pem", f.keyFile)
	}
	if err != nil {
		return false, err
	}
	f.certPEM, f.keyPEM = certPEM, keyPEM
	f.current.Store(&pair)
	if time.Now().After(f.Expiry()) {
		f.log.Warn("the TLS certificate has expired, so clients will refuse it; replace it", "file", f.certFile, "expired", f.Expiry())
	}
	return true, nil
}
