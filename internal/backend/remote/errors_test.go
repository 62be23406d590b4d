package remote

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/base/apierr"
)

func answering(t *testing.T, status int, code string) *Store {
	return open(t, Config{Endpoint: serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Location", "http://"+r.Host+"/elsewhere")
		w.WriteHeader(status)
		if code == "" {
			fmt.Fprintf(w, "<html>no luck at %s</html>", r.Host)
			return
		}
		fmt.Fprintf(w, `<Error><Code>%s</Code><Message>%s at %s via 127.0.0.9:80</Message><Key>a&amp;b</Key>`+
			`<Resource>%[3]s</Resource><HostId>node7</HostId></Error>`, code, ourID, r.Host)
	})})
}

func wantPrivate(t *testing.T, shown string) {
	t.Helper()
	for _, private := range []string{ourID, "127.0.0", "node7"} {
		if strings.Contains(shown, private) {
			t.Errorf("%q shows %s", shown, private)
		}
	}
}

func TestOurTroublesAre5xx(t *testing.T) {
	gone := httptest.NewServer(nil)
	gone.Close()
	for cause, s := range map[string]*Store{
		"refused":   open(t, Config{Endpoint: gone.URL}),
		"redirects": answering(t, 307, "TemporaryRedirect"),
		"rejects our key (403 InvalidAccessKeyId": answering(t, 403, "InvalidAccessKeyId"),
		"SignatureDoesNotMatch":                   answering(t, 403, "SignatureDoesNotMatch"),
		"answered 502":                            answering(t, 502, ""),
	} {
		head := get()
		head.Method = http.MethodHead
		_, getErr := s.Do(t.Context(), get())
		_, headErr := s.Do(t.Context(), head)
		for _, err := range []error{getErr, headErr, s.Check(t.Context())} {
			refusal := apierr.From(err)
			if refusal.Status < 502 || !strings.Contains(refusal.Cause.Error(), cause) {
				t.Errorf("want %q, got %v", cause, err)
			}
			wantPrivate(t, refusal.Message)
		}
	}
}

func TestOtherErrorsPassScrubbed(t *testing.T) {
	for code, want := range map[string]string{"NoSuchKey": "<Key>a&amp;b</Key>", "": "<Code>NotFound</Code>"} {
		status, body := do(t, answering(t, 404, code), get())
		if status != 404 || !strings.Contains(body, want) {
			t.Errorf("%d %s", status, body)
		}
		wantPrivate(t, body)
	}
}

func TestBareAccessDeniedIsCheckedAgainstTheKey(t *testing.T) {
	for _, keyWorks := range []bool{true, false} {
		s := open(t, Config{Endpoint: serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/" || !keyWorks {
				w.WriteHeader(http.StatusForbidden)
				fmt.Fprint(w, "<Error><Code>AccessDenied</Code><Message></Message></Error>")
			}
		})})
		resp, err := s.Do(t.Context(), get())
		if keyWorks && must(resp, err).Status != http.StatusForbidden || !keyWorks && !strings.Contains(fmt.Sprint(err), "rejects our key") {
			t.Errorf("key works: %v; got %v, %v", keyWorks, resp, err)
		}
	}
}
