package explain

import (
	"cmp"
	"net/netip"

	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
)

const (
	anonymous       = "anonymous"
	maxCallerLength = 256
	// ipv6NetworkBits is what one machine is commonly given.
	ipv6NetworkBits = 64
)

// caller is whose share a failure is charged to.
type caller struct {
	shelf database.Shelf
	name  string
}

// callerOf goes by the identity behind a session, since anyone can make sessions without end.
// Strangers go by address and by how they failed, so that junk from behind a shared address does not
// cost the failed sign-ins from there.
func callerOf(event *audit.Event) caller {
	if event.Principal == "" || event.Principal == anonymous {
		return caller{database.StrangerShelf, network(event.Source) + " (" + event.Service + " " + event.Code + ")"}
	}
	name := cmp.Or(event.Origin.User, event.Principal)
	if event.Origin.Subject != "" {
		name = event.Origin.Provider + ":" + event.Origin.Subject
	}
	return caller{database.KnownShelf, name[:min(len(name), maxCallerLength)]}
}

func network(source string) string {
	if address, err := netip.ParseAddr(source); err == nil && address.Is6() {
		return netip.PrefixFrom(address, ipv6NetworkBits).Masked().String()
	}
	return cmp.Or(source, "an unknown address")
}
