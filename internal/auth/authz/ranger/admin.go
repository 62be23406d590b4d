package ranger

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz/ranger/engine"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/config"
)

const (
	maxDownloadSize = 256 * units.MiB
	noVersion       = -1
	policyReaders   = "policy.download.auth.users"
)

// download is one of Ranger Admin's download APIs.
type download struct {
	what, path, versionParameter string
	// readers is the setting of the service that lists who may download it.
	readers string
	// fields tell its answer from other JSON, which would pass for an empty list: it has one of them.
	fields []string
}

// A path has a place for "secure/", which makes Ranger ask who is calling.
var (
	policyDownload = download{"policies", "/service/plugins/%spolicies/download/", "lastKnownVersion", policyReaders, []string{"serviceDef"}}
	roleDownload   = download{"roles", "/service/roles/%sdownload/", "lastKnownRoleVersion", policyReaders, []string{"roleVersion", "rangerRoles"}}
	userDownload   = download{"users", "/service/xusers/%sdownload/", "lastKnownUserStoreVersion", policyReaders, []string{"userStoreVersion"}}
	tagDownload    = download{"tags", "/service/tags/%sdownload/", "lastKnownVersion", "tag.download.auth.users", []string{"tagVersion", "serviceResources"}}
)

// admin is a client of Ranger Admin.
type admin struct {
	settings config.Ranger
	client   *httpclient.Client
}

func newClient(settings config.Ranger, maxBody units.Size) (*httpclient.Client, error) {
	return httpclient.New(httpclient.Options{CAFile: settings.CAFile, ReadTimeout: settings.Timeout, MaxBody: maxBody, AllowHTTP: true})
}

// update returns held if Ranger has nothing newer, and otherwise a new bundle. held may be nil.
func (a *admin) update(ctx context.Context, held *engine.Bundle) (*engine.Bundle, error) {
	var next engine.Bundle
	next.Policies.Version, next.Roles.Version, next.UserStore.Version = noVersion, noVersion, noVersion
	if held != nil {
		next = *held
	}
	newPolicies, err := fetch(ctx, a, policyDownload, next.Policies.Version, &next.Policies)
	if err != nil {
		return nil, err
	}
	if name := next.Policies.ServiceName; name != a.settings.Service {
		return nil, fmt.Errorf("the policies are for the service %q, not %q; check authorizer.ranger.url", name, a.settings.Service)
	}
	// Without its roles, a bundle would miss the denials that name them.
	newRoles, err := fetch(ctx, a, roleDownload, next.Roles.Version, &next.Roles)
	newUsers := false
	if err == nil && a.settings.RangerGroups {
		newUsers, err = fetch(ctx, a, userDownload, next.UserStore.Version, &next.UserStore)
	}
	newTags := false
	if err == nil {
		newTags, err = a.updateTags(ctx, &next)
	}
	if err != nil || !newPolicies && !newRoles && !newUsers && !newTags {
		return held, err
	}
	if err := a.checkMemberships(&next); err != nil {
		return nil, err
	}
	return &next, nil
}

// updateTags asks only if a tag policy can deny, as EXPIRES_ON does in the tag service that Ranger links
// to every new service.
func (a *admin) updateTags(ctx context.Context, bundle *engine.Bundle) (changed bool, err error) {
	if !bundle.Policies.DeniesByTag() {
		bundle.Tags = nil
		return false, nil
	}
	known := int64(noVersion)
	if bundle.Tags != nil {
		known = bundle.Tags.Version
	}
	return fetch(ctx, a, tagDownload, known, &bundle.Tags)
}

// checkMemberships refuses what Ranger Admin answers while it is still reading its database: 304 for
// the roles, as if it had none, and an empty user store with no version.
func (a *admin) checkMemberships(bundle *engine.Bundle) error {
	switch {
	case bundle.Roles.Version == noVersion && bundle.Policies.NamesRoles():
		return errors.New("the policies name roles, and Ranger sent none; if this lasts, see Ranger Admin's log")
	case bundle.UserStore.Version == noVersion && a.settings.RangerGroups:
		return errors.New("authorizer.ranger.ranger_groups is set, and Ranger sent no user store; if this lasts, see Ranger Admin's log")
	}
	return nil
}

// fetch replaces *part if Ranger has a version other than known.
func fetch[Part any](ctx context.Context, a *admin, d download, known int64, part *Part) (changed bool, err error) {
	response, err := a.get(ctx, d, known)
	if err != nil {
		return false, fmt.Errorf("downloading %s: %w", d.what, err)
	}
	advice := "see Ranger Admin's log"
	switch response.Status {
	case http.StatusOK:
		var fresh Part
		if err := d.decode(response.Body, &fresh); err != nil {
			return false, fmt.Errorf("downloading %s: the answer is not Ranger's JSON (%w); check authorizer.ranger.url", d.what, err)
		}
		*part = fresh
		return true, nil
	case http.StatusNotModified, http.StatusNoContent:
		return false, nil
	case http.StatusUnauthorized, http.StatusForbidden:
		advice = "check authorizer.ranger.username and password, and that the user is in the service's " + d.readers
	case http.StatusNotFound:
		advice = "check authorizer.ranger.url and service"
	}
	return false, fmt.Errorf("downloading %s: Ranger answered %d; %s", d.what, response.Status, advice)
}

func (d *download) decode(body []byte, part any) error {
	var present map[string]json.RawMessage
	if err := json.Unmarshal(body, &present); err != nil {
		return err
	}
	if !slices.ContainsFunc(d.fields, func(field string) bool { return present[field] != nil }) {
		return fmt.Errorf("it has no %s", d.fields[0])
	}
	return json.Unmarshal(body, part)
}

func (a *admin) get(ctx context.Context, d download, known int64) (*httpclient.Response, error) {
	secure := ""
	if a.settings.Username != "" {
		secure = "secure/"
	}
	query := url.Values{d.versionParameter: {strconv.FormatInt(known, 10)}, "pluginId": {"keylease-" + a.settings.Service}}
	address := strings.TrimSuffix(a.settings.URL, "/") + fmt.Sprintf(d.path, secure) + url.PathEscape(a.settings.Service) + "?" + query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, http.NoBody)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "application/json")
	if secure != "" {
		request.SetBasicAuth(a.settings.Username, a.settings.Password.Reveal())
	}
	return a.client.Do(request)
}
