//go:build interop

package model_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/keylease/keylease/test/harness"
)

// client speaks plain HTTP, so that the same test runs on any release.
type client struct {
	t      *testing.T
	server *harness.Server
}

type object map[string]any

type answer struct {
	status int
	body   string
}

func (a answer) ok() bool { return a.status < http.StatusMultipleChoices }

func (a answer) find(pattern string) string {
	if found := regexp.MustCompile(pattern).FindStringSubmatch(a.body); found != nil {
		return html.UnescapeString(found[1])
	}
	return ""
}

func (a answer) element(name string) string { return a.find("<" + name + ">([^<]*)") }

func (a answer) field(name string) string { return a.find(`"` + name + `":"([^"]*)"`) }

func (c client) must(a answer) answer {
	c.t.Helper()
	if !a.ok() {
		c.t.Fatalf("status %d: %s", a.status, a.body)
	}
	return a
}

// send signs for the service, or with none sends and keeps the console's cookies.
func (c client) send(as *credential, service, method, address, body string) answer {
	r, err := http.NewRequestWithContext(c.t.Context(), method, address, strings.NewReader(body))
	harness.Check(c.t, err)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for name, value := range as.cookies {
		r.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	if digest := fmt.Sprintf("%x", sha256.Sum256([]byte(body))); service != "" {
		r.Header.Set("X-Amz-Content-Sha256", digest)
		harness.Check(c.t, v4.NewSigner().SignHTTP(r.Context(), as.Credentials, r, digest, service, harness.Region, time.Now()))
	}
	response, err := c.server.HTTP.Transport.RoundTrip(r)
	harness.Check(c.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	harness.Check(c.t, err)
	if response.StatusCode >= http.StatusInternalServerError {
		c.t.Fatalf("%s %s: %s: %s", method, address, response.Status, text)
	}
	for _, cookie := range response.Cookies() {
		as.cookies[cookie.Name] = cookie.Value
	}
	return answer{response.StatusCode, string(text)}
}

// form leaves out the parameters whose values are empty.
func form(pairs ...string) string {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			values.Set(pairs[i], pairs[i+1])
		}
	}
	return values.Encode()
}

func (c client) s3(as *credential, method, path, body string) answer {
	return c.send(as, "s3", method, c.server.S3URL+path, body)
}

func (c client) query(as *credential, service, action string, pairs ...string) answer {
	return c.send(as, service, http.MethodPost, c.server.S3URL, form(append(pairs, "Action", action)...))
}

func (c client) admin(as *credential, route string, in object) answer {
	method, path, _ := strings.Cut(route, " ")
	body, err := json.Marshal(in)
	harness.Check(c.t, err)
	return c.send(as, "keylease", method, c.server.AdminURL+"/api/v1"+path, string(body))
}

func (c client) console(as *credential, route string, pairs ...string) answer {
	method, path, _ := strings.Cut(route, " ")
	return c.send(as, "", method, c.server.AdminURL+path, form(pairs...))
}
