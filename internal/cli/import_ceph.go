package cli

import (
	"net/url"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/service/importing/ceph"
)

func (a *app) importCephCommand() *cobra.Command {
	var (
		shared               importFlags
		client               ceph.Client
		endpoint, secretFile string
	)
	options := httpclient.Options{ReadTimeout: time.Minute, MaxBody: 32 * units.MiB}
	command := &cobra.Command{
		Use:   "ceph --endpoint URL --access-key-id ID --secret-file FILE",
		Short: "Bring a Ceph RGW's users, keys, roles, bucket owners and policies",
		Long: "Bring a Ceph RGW's users, keys, roles, bucket owners and policies. It changes nothing on RGW.\n" +
			"The key's user needs the caps '" + ceph.Caps + "'.",
		Example: "  keylease import ceph --endpoint https://rgw.example.com --access-key-id READER --secret-file reader.secret --dry-run",
		Args:    arguments(),
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if endpoint == "" || client.AccessKeyID == "" || secretFile == "" {
				return usagef("give --endpoint, --access-key-id and --secret-file")
			}
			address, err := url.Parse(endpoint)
			if err != nil || address.Host == "" || address.User != nil || address.Scheme != "https" && address.Scheme != "http" {
				return usagef("--endpoint must be RGW's URL, such as https://rgw.example.com")
			}
			if options.AllowHTTP = options.AllowHTTP || config.IsLoopback(address.Hostname()); address.Scheme == "http" && !options.AllowHTTP {
				return usagef("RGW would send every user's secret in the clear; use https, or add --allow-insecure-http")
			}
			client.Endpoint = address
			if client.Secret, err = textfile.ReadSecret(secretFile); err != nil {
				return err
			}
			if client.HTTP, err = httpclient.New(options); err != nil {
				return err
			}
			defer client.HTTP.Close()
			site, err := client.Read(command.Context(), a.readProgress())
			if err != nil {
				return err
			}
			return a.runImport(command, &shared, site.Plan(shared.site))
		},
	}
	flags := command.Flags()
	flags.StringVar(&endpoint, "endpoint", "", "RGW's `URL`")
	flags.StringVar(&client.AccessKeyID, "access-key-id", "", "the `id` of a key with read caps")
	flags.StringVar(&secretFile, "secret-file", "", "the `file` with that key's secret; - is stdin")
	flags.StringVar(&options.CAFile, "ca-file", "", "a PEM `file` of the CAs to trust for RGW")
	flags.BoolVar(&options.AllowHTTP, "allow-insecure-http", false, "read secrets over plain HTTP from another machine")
	shared.add(command, "ceph")
	return command
}

// readProgress prints a line for each thousand users or buckets.
func (a *app) readProgress() ceph.Progress {
	var lock sync.Mutex
	read := map[string]int{}
	return func(kind string, total int) {
		lock.Lock()
		defer lock.Unlock()
		if read[kind]++; read[kind]%1000 == 0 {
			a.notef("Read %d of %d %s.", read[kind], total, kind)
		}
	}
}
