//go:build interop

package keystone

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// cloud is Keystone as its administrator sees it, and a proxy that counts keylease's calls.
type cloud struct {
	*harness.Rig
	token string
	proxy *httptest.Server

	mu           sync.Mutex
	calls        []string
	serviceToken string
}

type reply struct {
	User, Project   struct{ ID string }
	Roles, Projects []struct{ ID string }
	Credential      struct{ Access, Secret string }
	Application     struct{ ID string } `json:"application_credential"`
	token           string
}

func newCloud(t *testing.T) *cloud {
	c := &cloud{Rig: harness.SharedRig(t, "keystone")}
	c.token = c.call(t, "POST", "/auth/tokens", `{"auth":{"identity":{"methods":["password"],
		"password":{"user":{"name":"admin","domain":{"id":"default"},"password":"admin-password"}}},
		"scope":{"project":{"name":"admin","domain":{"id":"default"}}}}}`).token
	target, err := url.Parse(strings.TrimSuffix(c.Vars["KEYSTONE_URL"], "/v3"))
	harness.Check(t, err)
	c.proxy = httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		c.mu.Lock()
		defer c.mu.Unlock()
		name := map[string]string{"POST /v3/s3tokens": "verify", "POST /v3/auth/tokens": "login", "HEAD /v3/auth/tokens": "validate"}[r.In.Method+" "+r.In.URL.Path]
		if strings.Contains(r.In.URL.Path, "OS-EC2") {
			name = "secret"
		}
		c.calls, c.serviceToken = append(c.calls, name), r.In.Header.Get("X-Auth-Token")
	}})
	t.Cleanup(c.proxy.Close)
	return c
}

func (c *cloud) start(t *testing.T, user, more string) *harness.Server {
	return harness.Start(t, fmt.Sprintf("log: {level: debug}\nkeystone: {url: %q, username: %s, password: %[2]s-password, project: service, timeout: 1m, %s}",
		c.proxy.URL, user, more))
}

func (c *cloud) call(t *testing.T, method, path, body string, subjectToken ...string) (answer reply) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, c.Vars["KEYSTONE_URL"]+path, strings.NewReader(body))
	harness.Check(t, err)
	request.Header = http.Header{"Content-Type": {"application/json"}, "X-Auth-Token": {c.token}, "X-Subject-Token": subjectToken}
	response, err := http.DefaultClient.Do(request)
	harness.Check(t, err)
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		t.Fatalf("%s %s: %s", method, path, response.Status)
	}
	if response.StatusCode != http.StatusNoContent {
		harness.Check(t, json.NewDecoder(response.Body).Decode(&answer))
	}
	answer.token = response.Header.Get("X-Subject-Token")
	return answer
}

func (c *cloud) user(t *testing.T, name string) string {
	return c.call(t, "POST", "/users", fmt.Sprintf(`{"user":{"name":%q,"password":"%[1]s-password","domain_id":"default"}}`, name)).User.ID
}

func (c *cloud) project(t *testing.T) string {
	return c.call(t, "POST", "/projects", fmt.Sprintf(`{"project":{"name":%q,"domain_id":"default"}}`, harness.UniqueName("project"))).Project.ID
}

func (c *cloud) assign(t *testing.T, user, project, role string) {
	c.call(t, "PUT", "/projects/"+project+"/users/"+user+"/roles/"+c.call(t, "GET", "/roles?name="+role, "").Roles[0].ID, "")
}

// credential gives the user a role in the project, and an EC2 credential for it.
func (c *cloud) credential(t *testing.T, user, project, role string) aws.Credentials {
	c.assign(t, user, project, role)
	made := c.call(t, "POST", "/users/"+user+"/credentials/OS-EC2", fmt.Sprintf(`{"tenant_id":%q}`, project)).Credential
	return aws.Credentials{AccessKeyID: made.Access, SecretAccessKey: made.Secret}
}

func (c *cloud) rigCredential(prefix string) aws.Credentials {
	return aws.Credentials{AccessKeyID: c.Vars[prefix+"_ACCESS_KEY"], SecretAccessKey: c.Vars[prefix+"_SECRET_KEY"]}
}

// takeCalls returns keylease's calls since it was last asked.
func (c *cloud) takeCalls() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	calls := strings.Join(c.calls, " ")
	c.calls = nil
	return calls
}

func (c *cloud) wantCalls(t *testing.T, want string) {
	t.Helper()
	if got := c.takeCalls(); got != want {
		t.Fatalf("keylease's calls to Keystone: got %q, want %q", got, want)
	}
}
