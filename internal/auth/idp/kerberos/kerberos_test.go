package kerberos

import (
	"encoding/base64"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/client"
	krb5config "github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/nametype"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/spnego"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	home    = "EXAMPLE.TEST"
	service = "HTTP/localhost"
)

var loopback = netip.MustParseAddr("127.0.0.1")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newKeytab(t *testing.T, password string) *keytab.Keytab {
	table := keytab.New()
	for _, name := range []string{service, "host/localhost"} {
		must(t, table.AddEntry(name, home, password, time.Now(), 1, etypeID.AES256_CTS_HMAC_SHA1_96))
	}
	return table
}

func newProvider(t *testing.T, table *keytab.Keytab, settings config.Kerberos) *Provider {
	content, err := table.Marshal()
	must(t, err)
	settings.Name, settings.ServicePrincipal, settings.Keytab = "kerberos", service, filepath.Join(t.TempDir(), "keytab")
	must(t, os.WriteFile(settings.Keytab, content, 0o600))
	p, err := New(&settings, "000000000000", directorytest.Open(t, t.TempDir(), time.Now).DB)
	must(t, err)
	return p
}

// forged is a ticket that the test writes in the KDC's place, and what its holder makes of it.
type forged struct {
	table               *keytab.Keytab
	name                []string
	realm, claimedRealm string
	service             string
	ends                time.Duration
	alter               func(*messages.APReq)
}

func (f *forged) header(t *testing.T) string {
	name, now := types.PrincipalName{NameType: nametype.KRB_NT_PRINCIPAL, NameString: f.name}, time.Now().UTC()
	ticket, key, err := messages.NewTicket(name, f.realm, types.NewPrincipalName(nametype.KRB_NT_PRINCIPAL, f.service), home,
		types.NewKrbFlags(), f.table, etypeID.AES256_CTS_HMAC_SHA1_96, 1, now.Add(-2*time.Hour), now.Add(-2*time.Hour), now.Add(f.ends), now.Add(f.ends))
	must(t, err)
	holder := client.NewWithPassword("", f.claimedRealm, "", krb5config.New())
	holder.Credentials.SetCName(name)
	token, err := spnego.NewKRB5TokenAPREQ(holder, ticket, key, nil, nil)
	must(t, err)
	if f.alter != nil {
		f.alter(&token.APReq)
	}
	encoded, err := token.Marshal()
	must(t, err)
	return "Negotiate " + base64.StdEncoding.EncodeToString(encoded)
}

func wantRefused(t *testing.T, p *Provider, header, cause string) {
	t.Helper()
	id, err := p.Accept(t.Context(), header, loopback)
	if err == nil || apierr.From(err).Message != errRefused.Message || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, %v; want the usual refusal because of %q", id, err, cause)
	}
}

func TestAccept(t *testing.T) {
	table := newKeytab(t, "right")
	p := newProvider(t, table, config.Kerberos{})
	good := forged{table: table, name: []string{"spark", "node1"}, realm: home, claimedRealm: home, service: service, ends: time.Hour}

	header := good.header(t)
	id, err := p.Accept(t.Context(), header, loopback)
	must(t, err)
	if instance, _ := id.Attribute("kerberos:instance"); id.ID() != "kerberos:spark/node1@EXAMPLE.TEST" || !slices.Equal(instance, []string{"node1"}) {
		t.Errorf("got %+v", id)
	}

	otherNode := *p
	wantRefused(t, &otherNode, header, "a replay")
	inner, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(header, "Negotiate "))
	must(t, err)
	var parsed spnego.KRB5Token
	must(t, parsed.Unmarshal(inner))
	types.SetFlag(&parsed.APReq.APOptions, 2)
	respelled, err := parsed.Marshal()
	must(t, err)
	wantRefused(t, p, "negotiate "+base64.StdEncoding.EncodeToString(respelled), "a replay")

	for cause, change := range map[string]func(*forged){
		"kerberos.realms":            func(f *forged) { f.realm = "OTHER.TEST" }, // the authenticator still claims ours
		"kerberos.service_principal": func(f *forged) { f.service = "host/localhost" },
		"does not verify":            func(f *forged) { f.table = newKeytab(t, "wrong") },
		"expired":                    func(f *forged) { f.ends = -time.Hour },
		"cannot be an access key id": func(f *forged) { f.name = []string{"spark/node1"} },
		"anonymous":                  func(f *forged) { f.name = []string{"WELLKNOWN", "ANONYMOUS"} },
		"cut short": func(f *forged) {
			f.alter = func(r *messages.APReq) { r.Ticket.EncPart.Cipher = []byte{1} }
		},
	} {
		bad := good
		change(&bad)
		wantRefused(t, p, bad.header(t), cause)
	}
	wantRefused(t, p, "", "header is missing")
	wantRefused(t, p, "Negotiate TlRMTVNTUAAB", "no Kerberos ticket")

	through := func(realms, account string) error {
		_, err := p.identify(&messages.EncTicketPart{
			Flags: types.NewKrbFlags(), CRealm: home, CName: types.PrincipalName{NameString: []string{"alice"}},
			Transited: messages.TransitedEncoding{Contents: []byte(realms)},
		}, account)
		return err
	}
	for _, realms := range []string{"THIRD.TEST", home + ",THIRD.TEST", home + ","} {
		if err := through(realms, ""); err == nil || !strings.Contains(err.Error(), "other realms") {
			t.Errorf("the unchecked path %s: got %v", realms, err)
		}
	}
	must(t, through(home, ""))
	must(t, through("THIRD.TEST", "alice"))

	must(t, os.Remove(p.settings.Keytab))
	if _, err := p.Accept(t.Context(), good.header(t), loopback); !apierr.HasCode(err, "ServiceUnavailable") {
		t.Errorf("with no keytab: got %v", err)
	}
}

func TestGrants(t *testing.T) {
	p := newProvider(t, newKeytab(t, "right"), config.Kerberos{Realms: []string{home, "AD.TEST"}, Grants: config.Grants{
		"alice": {"alice"}, "AD.TEST": {"realm"}, "*@EXAMPLE.TEST": {"people"}, "spark/*@*": {"spark"},
	}})
	for principal, want := range map[string]string{
		"alice@EXAMPLE.TEST": "alice people", "alice/admin@EXAMPLE.TEST": "", "alice@AD.TEST": "realm",
		"spark/a@AD.TEST": "realm spark", "spark/a/b@EXAMPLE.TEST": "", "spark/a@REMOVED.TEST": "",
	} {
		if got := strings.Join(p.PolicyNames(&identity.Identity{Subject: principal}), " "); got != want {
			t.Errorf("%s: got %q, want %q", principal, got, want)
		}
	}
}

func TestUnusableKeytabStopsTheStart(t *testing.T) {
	whole, err := newKeytab(t, "right").Marshal()
	must(t, err)
	for want, content := range map[string][]byte{"is not a keytab": whole[:len(whole)-20], "has no key of HTTP/other": whole} {
		file := filepath.Join(t.TempDir(), "keytab")
		must(t, os.WriteFile(file, content, 0o600))
		_, err := New(&config.Kerberos{Keytab: file, ServicePrincipal: "HTTP/other"}, "", nil)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), home) {
			t.Errorf("got %v, want %q and none of the file", err, want)
		}
	}
}

func TestFindingTheCache(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "primary"), []byte("tktA\n"), 0o600))
	for variable, want := range map[string]string{
		"": "/from/settings", "/a": "/a", "FILE:/a": "/a", "DIR::/a/tktB": "/a/tktB", "DIR:" + dir: filepath.Join(dir, "tktA"),
	} {
		t.Setenv("KRB5CCNAME", variable)
		if got, err := cacheFile(cacheName("[libdefaults]\n default_ccache_name = FILE:/from/settings\n")); got != want {
			t.Errorf("%q: got %q, %v, want %q", variable, got, err, want)
		}
	}
}

func TestAStatedPrincipalIsCompleted(t *testing.T) {
	id := &identity.Identity{Subject: "spark/a/b"}
	newProvider(t, newKeytab(t, "right"), config.Kerberos{}).Describe(id)
	for name, want := range map[string]string{"principal": "spark/a/b@" + home, "realm": home, "primary": "spark", "instance": "a/b"} {
		if got, _ := id.Attribute("kerberos:" + name); !slices.Equal(got, []string{want}) || id.Subject != "spark/a/b@"+home {
			t.Errorf("%s of %s: got %q, want %q", name, id.Subject, got, want)
		}
	}
}
