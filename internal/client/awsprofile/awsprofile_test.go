package awsprofile

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/config"
)

var work = Profile{Name: "work", Program: "/bin/keylease", EndpointURL: "https://s3.example.com", Region: "eu"}

const (
	header  = "[profile work]\n"
	process = "credential_process = /bin/keylease credential-process --profile work\n"
	body    = process + "endpoint_url = https://s3.example.com\nregion = eu\n"
	other   = "# mine\n[profile other]\ns3 =\n  addressing_style = path\n"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func save(t *testing.T, text string, mode os.FileMode) string {
	path := filepath.Join(t.TempDir(), "config")
	check(t, os.WriteFile(path, []byte(text), mode))
	return path
}

func TestEditChangesOnlyTheProfile(t *testing.T) {
	for name, c := range map[string]struct {
		before, after string
		force         bool
	}{
		"empty file":      {"", header + body, false},
		"other profiles":  {other, other + "\n" + header + body, false},
		"no last newline": {"[default]\na=b", "[default]\na=b\n\n" + header + body, false},
		"similar names":   {"[work]\na=b\n[profile work2]\na=b\n\n", "[work]\na=b\n[profile work2]\na=b\n\n" + header + body, false},
		"header in value": {"[default]\na=\n  [profile work]\n\n", "[default]\na=\n  [profile work]\n\n" + header + body, false},
		"empty section":   {`[profile  "work"] ; x` + "\n" + other, `[profile  "work"] ; x` + "\n" + body + other, false},
		"update": {header + process + "output=json\nREGION: old\n\n" + other,
			header + process + "output=json\nregion = eu\nendpoint_url = https://s3.example.com\n\n" + other, false},
		"take over": {header + "aws_access_key_id = K\nregion = old\n" + other,
			header + "# aws_access_key_id = K\n# region = old\n" + body + other, true},
	} {
		for _, form := range []struct{ mark, newline string }{{"", "\n"}, {"", "\r\n"}, {byteOrderMark, "\n"}} {
			before, want := form.mark+strings.ReplaceAll(c.before, "\n", form.newline), form.mark+strings.ReplaceAll(c.after, "\n", form.newline)
			if c.before == "" {
				want = form.mark + c.after
			}
			got, err := edit(before, work, c.force)
			if again, _ := edit(got, work, false); err != nil || got != want || again != want {
				t.Errorf("%s, %q: got %q, then %q, %v", name, form, got, again, err)
			}
		}
	}
}

func TestOwnProfileIsKnownAfterTheProgramMoves(t *testing.T) {
	renamed := work
	renamed.Program = "/opt/my tools/kl"
	for _, program := range []string{"/opt/old/keylease-linux-amd64", "'/opt/a b/keylease'", `"C:\Program Files\Keylease.exe"`, "'/opt/my tools/kl'"} {
		got, err := edit(header+strings.Replace(body, work.Program, program, 1), renamed, false)
		if err != nil || got != renamed.String() {
			t.Errorf("%s: got %q, %v", program, got, err)
		}
	}
}

func TestOnlyTheLastLoginsBundleIsDropped(t *testing.T) {
	for _, c := range [][3]string{
		{"/old.pem", "", "# ca_bundle = /old.pem\n"},
		{"/old.pem", "/new.pem", "ca_bundle = /new.pem\n"},
		{"/old.pem", "/old.pem", "ca_bundle = /old.pem\n"},
		{"/mine.pem", "", "ca_bundle = /mine.pem\n"},
	} {
		p := work
		p.FormerCAFile, p.CAFile = "/old.pem", c[1]
		if got, err := edit(header+body+"ca_bundle = "+c[0]+"\n", p, false); err != nil || got != header+body+c[2] {
			t.Errorf("%q: got %q, %v", c, got, err)
		}
	}
}

func TestRefusalsLeaveTheFileAlone(t *testing.T) {
	odd := work
	odd.Program = "/bin/a\n[default]"
	for _, c := range []struct {
		text    string
		mode    os.FileMode
		profile Profile
		want    string
	}{
		{other + header + "region = x\n", 0o600, work, "on line 5, is already used for something else; choose another name"},
		{header + body + "role_arn = x\n", 0o600, work, "already used"},
		{header + "credential_process = granted credential-process --profile work\n", 0o600, work, "already used"},
		{header + "credential_process = /home/keylease/aws-sso-util credential-process --profile work\n", 0o600, work, "already used"},
		{header + "credential_process = /bin/keylease credential-process --profile home\n", 0o600, work, "already used"},
		{header + header, 0o600, work, "on both lines 1 and 2"},
		{"\xff\xfe[\x00", 0o600, work, "save it as UTF-8"},
		{other, 0o600, odd, "control character"},
		{other, 0o400, work, "read-only"},
	} {
		path := save(t, c.text, c.mode)
		_, err := Write(path, c.profile, false)
		if after, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), c.want) || string(after) != c.text {
			t.Errorf("%q: got %v, and the file %q", c.text, err, after)
		}
	}

	loop, huge := filepath.Join(t.TempDir(), "loop"), save(t, "", 0o600)
	check(t, errors.Join(os.Symlink(loop, loop), os.Truncate(huge, maxFileSize+1)))
	for path, want := range map[string]string{loop: "form a loop", huge: "at most 16 MiB", t.TempDir(): "not a plain file"} {
		if err := Check(path, work, true); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWriteKeepsLinksAndModes(t *testing.T) {
	existing := save(t, other, 0o640)
	dir := filepath.Dir(existing)
	for target, mode := range map[string]os.FileMode{"config": 0o640, "new/config": 0o600} {
		link := filepath.Join(dir, "link"+mode.String())
		check(t, os.Symlink(target, link))
		for _, want := range []bool{true, false} {
			if changed, err := Write(link, work, false); err != nil || changed != want {
				t.Errorf("%s: changed %t, %v", target, changed, err)
			}
		}
		written, err := read(filepath.Join(dir, target))
		if check(t, err); written.mode != mode || !strings.HasSuffix(written.text, body) {
			t.Errorf("got %+v", written)
		}
	}
}

func TestProgramPathStaysOneWord(t *testing.T) {
	p := work
	p.Program = "/opt/it's $(id) #1 ;x/keylease"
	path := save(t, other, 0o600)
	_, err := Write(path, p, false)
	check(t, err)
	loaded, err := config.LoadSharedConfigProfile(t.Context(), "work", func(o *config.LoadSharedConfigOptions) {
		o.ConfigFiles, o.CredentialsFiles = []string{path}, []string{}
	})
	check(t, err)
	words, err := exec.Command("sh", "-c", "printf '%s|' "+loaded.CredentialProcess).Output()
	if check(t, err); string(words) != p.Program+"|credential-process|--profile|work|" || loaded.BaseEndpoint != p.EndpointURL {
		t.Errorf("the SDK would run %s against %s", words, loaded.BaseEndpoint)
	}
	if got := quote(`C:\Program Files\keylease.exe`, "windows"); got != `"C:\Program Files\keylease.exe"` {
		t.Errorf("got %s", got)
	}
}

func TestObstacles(t *testing.T) {
	for _, c := range [][4]string{
		{other, "[other]\naws_access_key_id = K\n", work.EndpointURL + "/", ""},
		{byteOrderMark + other, "", "", "byte-order mark"},
		{"# Zo\xeb\n" + other, "", "", "is not UTF-8"},
		{other, "\n[work]\naws_access_key_id = K\n", "", "[work] on line 2"},
		{other, "", "https://other.example.com", "unset AWS_ENDPOINT_URL"},
	} {
		t.Setenv("AWS_CONFIG_FILE", save(t, c[0], 0o600))
		t.Setenv("AWS_SHARED_CREDENTIALS_FILE", save(t, c[1], 0o600))
		t.Setenv("AWS_ENDPOINT_URL", c[2])
		t.Setenv("AWS_ENDPOINT_URL_S3", "")
		if got := strings.Join(Obstacles(work), "\n"); !strings.Contains(got, c[3]) || c[3] == "" && got != "" {
			t.Errorf("got %q, want %q", got, c[3])
		}
	}
}

func TestIgnoredEndpointsAreAnObstacle(t *testing.T) {
	t.Setenv("AWS_CONFIG_FILE", save(t, other, 0o600))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", save(t, "", 0o600))
	for value, want := range map[string]bool{"True": true, "false": false} {
		t.Setenv("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", value)
		if got := strings.Join(Obstacles(work), "\n"); strings.Contains(got, "call AWS") != want {
			t.Errorf("%s: got %q", value, got)
		}
	}
}

func TestOldVersion(t *testing.T) {
	for version, old := range map[string]bool{"2.9.19": true, "2.12.7": true, "2.13.0": false, "1.28.9": true, "1.29.0": false, "3.0.0": false} {
		if got := oldVersion("aws-cli/" + version + " Python/3.11"); (got == version) != old {
			t.Errorf("%s: got %q", version, got)
		}
	}
}
