package authz

import (
	"encoding/binary"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/state/audit"

	"github.com/keylease/keylease/internal/aws/policy"
)

// The services, as signatures and audit events name them.
const (
	S3       = "s3"
	STS      = "sts"
	IAM      = "iam"
	Keylease = "keylease"
)

// Call is what is known of a request apart from its caller and what it asks for.
type Call struct {
	ID      string
	Time    time.Time
	Service string
	// The edge sets Operation, and from the signature the claimed AccessKeyID, as it learns them.
	// Operation is one of a fixed set of names, never a client's text.
	Operation   string
	AccessKeyID string
	// Provider is the identity provider that is asked to vouch for the caller, if any.
	Provider string
	// Target, if set, is that of every event: the share link by which the call came.
	Target string

	// Source and Secure describe the client, as told by a trusted proxy if there is one.
	Source    netip.Addr
	Secure    bool
	UserAgent string
	Referer   string

	// Warnings are the slips of a policy that the call has saved.
	Warnings []policy.Warning

	recorded error // the last refusal that has its event
	held     held
	events   int
	failed   bool
	shelf    audit.Shelf // of the last decision that allowed, so that a failure after it is kept with it
}

// NewCall begins a request to one of the services.
func (d *Decider) NewCall(r *http.Request, service string) *Call {
	call := &Call{
		ID: newRequestID(), Time: d.Now(), Service: service, Secure: r.TLS != nil,
		UserAgent: firstValue(r.Header["User-Agent"]), Referer: firstValue(r.Header["Referer"]),
	}
	if call.Source = parseAddress(r.RemoteAddr); d.trusts(call.Source) {
		d.readForwarded(call, r.Header)
	}
	return call
}

func firstValue(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}

func newRequestID() string {
	const digits = "0123456789ABCDEF"
	var random [16]byte
	binary.BigEndian.PutUint64(random[:], rand.Uint64())
	binary.BigEndian.PutUint64(random[8:], rand.Uint64())
	for i, b := range random {
		random[i] = digits[b&15]
	}
	return string(random[:])
}

func (d *Decider) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(d.TrustedProxies, func(proxy netip.Prefix) bool { return proxy.Contains(address) })
}

// readForwarded walks X-Forwarded-For from the right, since all left of the first untrusted hop is the
// client's own text. A hop that cannot be read leaves no address, and Decide then refuses any request
// whose policies ask for it.
func (d *Decider) readForwarded(call *Call, header http.Header) {
	if forwarded := header["X-Forwarded-For"]; len(forwarded) > 0 {
		for _, hop := range slices.Backward(strings.Split(strings.Join(forwarded, ","), ",")) {
			if call.Source = parseAddress(strings.TrimSpace(hop)); !d.trusts(call.Source) {
				break
			}
		}
	}
	if protocols := header["X-Forwarded-Proto"]; len(protocols) > 0 {
		call.Secure = true
		for protocol := range strings.SplitSeq(strings.Join(protocols, ","), ",") {
			call.Secure = call.Secure && strings.EqualFold(strings.TrimSpace(protocol), "https")
		}
	}
}

// parseAddress reads an address with or without a port. It returns the zero Addr for anything else.
func parseAddress(text string) netip.Addr {
	withPort, err := netip.ParseAddrPort(text)
	address := withPort.Addr()
	if err != nil {
		address, _ = netip.ParseAddr(text)
	}
	return address.Unmap().WithZone("")
}
