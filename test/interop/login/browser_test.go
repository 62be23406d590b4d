//go:build interop

package login

import (
	"bufio"
	"context"
	"crypto/tls"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/test/harness"
)

var (
	formTag     = regexp.MustCompile(`<form[^>]*?(?: action="([^"]*)"[^>]*)?>`)
	hiddenInput = regexp.MustCompile(`<input type="hidden" name="([^"]*)" value="([^"]*)"`)
)

// visit submits the issuer's forms as the user, until a page has none or has one of the goals, and returns that page.
func (p *person) visit(address string, goals ...string) string {
	t := p.t
	jar, err := cookiejar.New(nil)
	harness.Check(t, err)
	roots, err := httpclient.LoadCAs(p.rig.Vars["OIDC_CA_FILE"])
	harness.Check(t, err)
	browser := &http.Client{Jar: jar, Timeout: harness.Patience, Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	defer browser.CloseIdleConnections()

	response, err := browser.Get(address)
	for range 6 {
		harness.Check(t, err)
		page, readErr := io.ReadAll(response.Body)
		response.Body.Close()
		harness.Check(t, readErr)
		form := formTag.FindSubmatch(page)
		if form == nil || slices.ContainsFunc(goals, func(goal string) bool { return strings.Contains(string(page), goal) }) {
			return string(page)
		}
		fields := url.Values{"username": {p.name}, "password": {p.name + "-password"}}
		for _, input := range hiddenInput.FindAllSubmatch(page, -1) {
			fields.Set(string(input[1]), html.UnescapeString(string(input[2])))
		}
		action, parseErr := response.Request.URL.Parse(html.UnescapeString(string(form[1])))
		harness.Check(t, parseErr)
		response, err = browser.PostForm(action.String(), fields)
	}
	t.Fatalf("the forms at %s do not end", address)
	return ""
}

// login runs `keylease login`, and visits the page that it prints.
func (p *person) login(args ...string) harness.Result {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.t.Context(), harness.Patience)
	defer cancel()
	var stdout, stderr strings.Builder
	command := p.keylease.Command(ctx, append([]string{"login"}, args...)...)
	command.Stdout = &stdout
	notes, err := command.StderrPipe()
	harness.Check(p.t, err)
	harness.Check(p.t, command.Start())
	for lines := bufio.NewScanner(io.TeeReader(notes, &stderr)); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "  http") {
			wantText(p.t, p.visit(strings.TrimSpace(lines.Text())), "close this")
		}
	}
	_ = command.Wait() // the status is returned
	return harness.Result{Stdout: stdout.String(), Stderr: stderr.String(), Status: command.ProcessState.ExitCode()}
}

func (p *person) mustLogin(args ...string) (output string) {
	p.t.Helper()
	result := p.login(args...)
	if result.Status != 0 {
		p.t.Fatalf("login %q: %+v", args, result)
	}
	return result.Stderr + result.Stdout
}

func wantText(t *testing.T, got string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(got, want) {
			t.Fatalf("want %q in:\n%s", want, got)
		}
	}
}
