package cli

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/spf13/cobra"
)

func allCommands(command *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{command}
	for _, child := range command.Commands() {
		all = append(all, allCommands(child)...)
	}
	return all
}

func TestEveryCommandHasHelpAndAnExample(t *testing.T) {
	for _, command := range allCommands(new(app).root()) {
		if command.Short == "" || !strings.Contains(command.Example, command.CommandPath()) {
			t.Errorf("%s needs a Short and an Example that runs it", command.CommandPath())
		}
		if command.RunE == nil {
			t.Errorf("%s needs RunE, or its failures would not exit with status 1", command.CommandPath())
		}
	}
}

func TestExamplesAreValidCommandLines(t *testing.T) {
	invocation := regexp.MustCompile(`(?:^|[ (])keylease ([^|>&)\n]+)`)
	word := regexp.MustCompile(`(?:\$\([^)]*|"[^"]*"|'[^']*'|\S)+`)
	for _, owner := range allCommands(new(app).root()) {
		for _, line := range invocation.FindAllStringSubmatch(owner.Example, -1) {
			command, args, err := new(app).root().Find(word.FindAllString(line[1], -1))
			if err == nil {
				err = cmp.Or(command.ParseFlags(args), command.ValidateArgs(command.Flags().Args()))
			}
			if err != nil || command.HasSubCommands() {
				t.Errorf("%s has the example %q, which runs %s: %v", owner.CommandPath(), line[1], command.CommandPath(), err)
			}
		}
	}
}

func TestManualListsEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../docs/reference/cli.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range allCommands(new(app).root()) {
		name := strings.TrimPrefix(command.CommandPath(), "keylease ")
		row := regexp.MustCompile("(?m)^\\|[^|]*`" + name + "[ `]")
		if !command.HasSubCommands() && command.Parent().Name() != "completion" && !row.Match(manual) {
			t.Errorf("the table in docs/reference/cli.md lacks %s", name)
		}
	}
}

func TestProgressIsOnlyForSlowWorkAtATerminal(t *testing.T) {
	for _, c := range []struct {
		watched bool
		work    time.Duration
		want    string
	}{{true, 7 * time.Second, "Copying... 3s\nCopying... 6s\n"}, {true, time.Second, ""}, {false, time.Minute, ""}} {
		synctest.Test(t, func(t *testing.T) {
			var stderr strings.Builder
			done := (&app{stderr: &stderr, watched: c.watched}).progress("Copying")
			time.Sleep(c.work)
			done()
			if time.Sleep(time.Minute); stderr.String() != c.want {
				t.Errorf("%+v: got %q", c, stderr.String())
			}
		})
	}
}

func TestTableIsAlignedAndTerminalSafe(t *testing.T) {
	got := table([]string{"NAME", "NOTE"}, []string{"zoë\x1b[2J", "a\tb\r\n\u202e\u009b"})
	want := "NAME        NOTE\n" + `zoë\x1b[2J  a\tb\r\n\u202e\u009b` + "\n"
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestDefaultAddressesAreLocal(t *testing.T) {
	none := filepath.Join(t.TempDir(), "none")
	for name, value := range map[string]string{
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": none, "AWS_SHARED_CREDENTIALS_FILE": none,
		"AWS_PROFILE": "", "AWS_ENDPOINT_URL": "", "KEYLEASE_ADMIN_URL": "",
	} {
		t.Setenv(name, value)
	}
	for _, ignore := range []string{"false", "true"} {
		t.Setenv("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", ignore)
		c, err := locate(t.Context(), "")
		if err != nil {
			t.Fatal(err)
		}
		sts, s3 := aws.ToString(c.sts().Options().BaseEndpoint), aws.ToString(c.s3().Options().BaseEndpoint)
		if sts != "http://127.0.0.1:9878" || s3 != sts || c.admin().URL != "http://127.0.0.1:19878" {
			t.Errorf("ignoring endpoints %s: got %q, %q and %q", ignore, sts, s3, c.admin().URL)
		}
	}
}

func TestMetadataServiceIsOptIn(t *testing.T) {
	for value, want := range map[string]imds.ClientEnableState{"": imds.ClientDisabled, "true": imds.ClientDisabled, "false": imds.ClientEnabled} {
		t.Setenv("AWS_EC2_METADATA_DISABLED", value)
		if got := metadataState(); got != want {
			t.Errorf("%q: got %v", value, got)
		}
	}
}
