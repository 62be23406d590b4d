package awsprofile

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	versionTimeout  = 30 * time.Second
	ignoreEndpoints = "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"
)

var cliVersion = regexp.MustCompile(`aws-cli/((\d+)\.(\d+)\S*)`)

// Obstacles returns warnings about whatever would keep AWS's tools from using the profile as written.
func Obstacles(p Profile) (warnings []string) {
	if config, _ := read(ConfigPath()); strings.HasPrefix(config.text, byteOrderMark) {
		warnings = append(warnings, ConfigPath()+" starts with a byte-order mark, which the AWS CLI cannot read; save it as UTF-8 without one")
	} else if !utf8.ValidString(config.text) && runtime.GOOS != "windows" { // there the CLI reads the system's code page
		warnings = append(warnings, ConfigPath()+" is not UTF-8, so the AWS CLI may be unable to read it; save it as UTF-8")
	}
	keys, _ := read(CredentialsPath()) // what cannot be read shadows nothing
	_, sections := parse(strings.TrimPrefix(keys.text, byteOrderMark))
	for _, s := range sections {
		if s.header == p.Name && slices.ContainsFunc(s.entries, func(e entry) bool {
			return slices.Contains(rivalKeys, e.key) || e.key == "credential_process" || e.key == "endpoint_url"
		}) {
			warnings = append(warnings, fmt.Sprintf("[%s] on line %d of %s outranks this login; remove it, or choose another --profile",
				p.Name, s.line+1, CredentialsPath()))
		}
	}
	for _, variable := range []string{"AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"} {
		if value := os.Getenv(variable); value != "" && strings.TrimSuffix(value, "/") != p.EndpointURL {
			warnings = append(warnings, fmt.Sprintf("%s outranks the profile's endpoint; run 'unset %[1]s'", variable))
		}
	}
	if strings.EqualFold(os.Getenv(ignoreEndpoints), "true") {
		warnings = append(warnings, fmt.Sprintf("%s makes AWS's tools ignore the profile's endpoint and call AWS; run 'unset %[1]s'", ignoreEndpoints))
	}
	return warnings
}

// OldCLI returns the version of the aws on PATH if it ignores a profile's endpoint_url, and so would call AWS.
func OldCLI(ctx context.Context) (version string) {
	ctx, cancel := context.WithTimeout(ctx, versionTimeout)
	defer cancel()
	command := exec.CommandContext(ctx, "aws", "--version")
	command.WaitDelay = time.Second
	output, _ := command.CombinedOutput() // with no CLI there is nothing to warn of
	return oldVersion(string(output))
}

func oldVersion(banner string) string {
	match := cliVersion.FindStringSubmatch(banner)
	if match == nil {
		return ""
	}
	if minor, _ := strconv.Atoi(match[3]); match[2] == "1" && minor < 29 || match[2] == "2" && minor < 13 {
		return match[1]
	}
	return ""
}
