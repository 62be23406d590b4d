package server_test

import (
	"encoding"
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/importing"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

type openAPI struct {
	Paths      map[string]map[string]*apiOperation
	Components struct{ Schemas map[string]*apiSchema }
}

type apiOperation struct {
	ID          string `yaml:"operationId"`
	Security    []map[string][]string
	Parameters  []struct{ Name, In string }
	RequestBody apiBody `yaml:"requestBody"`
	Responses   map[string]apiBody
}

type apiBody struct {
	Content struct {
		JSON struct{ Schema *apiSchema } `yaml:"application/json"`
	}
}

type apiSchema struct {
	Ref          string `yaml:"$ref"`
	Type, Format string
	AllOf        []*apiSchema `yaml:"allOf"`
	Required     []string
	Properties   map[string]*apiSchema
	Items        *apiSchema
	Values       *apiSchema `yaml:"additionalProperties"`
}

func readOpenAPI(t *testing.T) (api openAPI) {
	text, err := os.ReadFile("../../docs/reference/openapi.yaml")
	must(t, err)
	must(t, yaml.Unmarshal(text, &api))
	return api
}

// apiCall is a call of an operation, with the types of its body and answer.
type apiCall struct {
	operation, body string
	in, out         reflect.Type
}

func callOf[In, Out any](operation, body string) apiCall {
	return apiCall{operation, body, reflect.TypeFor[In](), reflect.TypeFor[Out]()}
}

type noBody struct{}

// apiCalls are in an order in which each succeeds.
var apiCalls = []apiCall{
	callOf[wire.KeyImport, wire.Key]("ImportKey", `{"access_key_id":"old","secret_access_key":"0123456789abcdef0123456789abcdef"}`),
	callOf[wire.NewKey, wire.KeyWithHandle]("CreateKey", `{"lifetime":"1d"}`),
	callOf[wire.KeyRetrieval, wire.KeyWithSecret]("RetrieveKeySecret", `{"handle":"HANDLE"}`),
	callOf[wire.KeyRotation, wire.KeyWithHandle]("RotateKey", `{"overlap":"1h"}`),
	callOf[wire.KeyExtension, wire.Key]("ExtendKey", `{"lifetime":"1d"}`),
	callOf[importing.Request, importing.Report]("ImportSite", `{"plan":{"site":"old","users":[{"name":"a b"}]}}`),
	callOf[noBody, wire.KeyList]("ListKeys", ""),
	callOf[noBody, wire.Key]("GetKey", ""),
	callOf[noBody, wire.Key]("DisableKey", ""),
	callOf[noBody, wire.Key]("EnableKey", ""),
	callOf[noBody, wire.Key]("DeleteKey", ""),
	callOf[wire.RevokeRequest, wire.Revocation]("RevokeSession", `{"user":"admin"}`),
	callOf[wire.ApplyRequest, wire.Applied]("Apply", `{"text":"users: {zoe: {}}"}`),
	callOf[noBody, wire.AccessFile]("Export", ""),
	callOf[noBody, wire.GrantList]("ListGrants", ""),
	callOf[noBody, wire.Review]("Review", ""),
	callOf[noBody, wire.Usage]("GetUsage", ""),
	callOf[noBody, wire.Suggestion]("Suggest", ""),
	callOf[noBody, wire.WhoCan]("WhoCan", ""),
	callOf[noBody, wire.AuditEvents]("SearchAudit", ""),
	callOf[noBody, wire.ArchiveReport]("VerifyAudit", ""),
	callOf[noBody, wire.LiveSessions]("ListSessions", ""),
	callOf[noBody, wire.Explanation]("Explain", ""),
	callOf[noBody, wire.DenialPage]("ListDenials", ""),
	callOf[noBody, wire.Activity]("GetActivity", ""),
	callOf[wire.NewBucketOwner, wire.BucketOwner]("SetBucketOwner", `{"owner":"user/zoe"}`),
	callOf[noBody, wire.BucketOwner]("GetBucketOwner", ""),
	callOf[noBody, wire.BucketOwnerList]("ListBucketOwners", ""),
	callOf[noBody, wire.BucketOwner]("DeleteBucketOwner", ""),
	callOf[noBody, wire.UnlockedBucket]("UnlockBucket", ""),
	callOf[wire.KMSRotationStep, wire.KMSRotation]("RotateKMS", `{"begin":true}`),
	callOf[noBody, wire.Subject]("BlockSubject", ""),
	callOf[noBody, wire.SubjectList]("ListSubjects", ""),
	callOf[noBody, wire.Subject]("GetSubject", ""),
	callOf[noBody, wire.Subject]("UnblockSubject", ""),
	callOf[wire.ShareSpec, wire.NewShare]("CreateShare", `{"bucket":"data","key":"shared","lifetime":"1d"}`),
	callOf[noBody, wire.ShareList]("ListShares", ""),
	callOf[noBody, wire.Share]("RevokeShare", ""),
	// These need a KDC, so test/interop/kerberos calls them.
	callOf[wire.KerberosKeyRequest, wire.KerberosKey]("GetKerberosSecret", ""),
	callOf[noBody, wire.RenewedKerberosKey]("RenewKerberosKey", ""),
	callOf[noBody, wire.RevokedKerberosKey]("RevokeKerberosSecret", ""),
}

// apiQueries are for the operations that need one.
var apiQueries = map[string]string{"GetUsage": "?user=admin", "Suggest": "?user=admin", "WhoCan": "?action=s3%3AGetObject&resource=s3%3A%2F%2Fdata%2Fk"}

func jsonFields(kind reflect.Type) map[string]reflect.StructField {
	fields := map[string]reflect.StructField{}
	for field := range kind.Fields() {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); field.Anonymous {
			maps.Copy(fields, jsonFields(field.Type))
		} else if name != "-" {
			fields[name] = field
		}
	}
	return fields
}

// flatten follows references and merges allOf.
func (api *openAPI) flatten(schema *apiSchema) apiSchema {
	if schema == nil {
		return apiSchema{}
	}
	if schema.Ref != "" {
		return api.flatten(api.Components.Schemas[path.Base(schema.Ref)])
	}
	flat := *schema
	flat.Properties = map[string]*apiSchema{}
	maps.Copy(flat.Properties, schema.Properties)
	for _, part := range schema.AllOf {
		inherited := api.flatten(part)
		flat.Required = slices.Concat(flat.Required, inherited.Required)
		maps.Copy(flat.Properties, inherited.Properties)
	}
	return flat
}

func (api *openAPI) wantType(t *testing.T, where string, described *apiSchema, kind reflect.Type) {
	t.Helper()
	if kind.Kind() == reflect.Pointer {
		kind = kind.Elem()
	}
	schema, want := api.flatten(described), "object"
	switch {
	case kind == reflect.TypeFor[noBody]():
		want = ""
	case kind == reflect.TypeFor[time.Time]():
		want = "string date-time"
	case kind == reflect.TypeFor[[]byte]():
		want = "string byte"
	case kind == reflect.TypeFor[wire.Secret]() || kind == reflect.TypeFor[importing.Secret]():
		want = "string password"
	case kind.Kind() == reflect.String || kind.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		want = "string"
	case kind.Kind() == reflect.Bool:
		want = "boolean"
	case kind.Kind() == reflect.Int || kind.Kind() == reflect.Int64:
		want = "integer"
	case kind.Kind() == reflect.Slice:
		want = "array"
		api.wantType(t, where+"[]", schema.Items, kind.Elem())
	case kind.Kind() == reflect.Map:
		api.wantType(t, where+".*", schema.Values, kind.Elem())
	default:
		for name, field := range jsonFields(kind) {
			api.wantType(t, where+"."+name, schema.Properties[name], field.Type)
			if always := !strings.Contains(field.Tag.Get("json"), ",omit"); always != slices.Contains(schema.Required, name) {
				t.Errorf("%s.%s: required should be %t", where, name, always)
			}
			delete(schema.Properties, name)
		}
		for name := range schema.Properties {
			t.Errorf("%s has no field %s", where, name)
		}
	}
	if got := strings.TrimSpace(schema.Type + " " + schema.Format); got != want {
		t.Errorf("%s is described as %q, and is %q", where, got, want)
	}
}

func TestOpenAPIDescribesEveryRoute(t *testing.T) {
	t.Parallel()
	api, s := readOpenAPI(t), servertest.Start(t, standIns(t)+"audit: {archive: {bucket: audit}}\nmanaged_keys: {enabled: true, allow_import: true}\nshare_links: {enabled: true}")
	api.wantType(t, "Error", api.Components.Schemas["Error"], reflect.TypeFor[wire.Error]())
	routes := map[string]admin.Route{}
	for _, route := range s.AdminRoutes() {
		routes[route.Operation] = route
	}
	ids := map[string]string{"keys": "old", "subjects": "webhook:eve", "requests": servertest.RequestID(putText(t, s, s.AddUser("nobody", ""), "k", ""))}
	createBucket(t, s)
	must(t, putText(t, s, s.Admin, "shared", ""))
	var last struct{ Handle, ID string }
	s.Update(func(tx *directory.Tx) {
		document := directorytest.Document(t, policy.Bucket, servertest.Policy(`{"Effect":"Deny","Principal":"*","Action":"*","Resource":"*"}`))
		directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: testBucket, Document: document})
	})

	for _, call := range apiCalls {
		route := routes[call.operation]
		described := api.Paths[route.Path][strings.ToLower(route.Method)]
		if described == nil || described.ID != call.operation {
			t.Fatalf("%s %s is not described as %s", route.Method, route.Path, call.operation)
		}
		delete(routes, call.operation)
		delete(api.Paths[route.Path], strings.ToLower(route.Method))
		api.wantType(t, call.operation+" body", described.RequestBody.Content.JSON.Schema, call.in)
		api.wantType(t, call.operation+" answer", described.Responses["200"].Content.JSON.Schema, call.out)
		if (route.Authenticate != nil) != (described.Security != nil) {
			t.Errorf("%s has the wrong security", call.operation)
		}
		if route.Authenticate != nil {
			continue
		}

		ids["shares"] = last.ID
		url := s.URLs().Admin + admin.Prefix + strings.NewReplacer("{id}", ids[strings.Split(route.Path, "/")[1]], "{bucket}", testBucket).Replace(route.Path)
		status, answer := exchange(t, s, "keylease", route.Method, url+apiQueries[call.operation], strings.Replace(call.body, "HANDLE", last.Handle, 1), nil)
		out := reflect.New(call.out).Interface()
		must(t, json.Unmarshal([]byte(answer), out))
		must(t, json.Unmarshal([]byte(answer), &last))
		again, err := json.Marshal(out)
		if err != nil || status != http.StatusOK || string(again)+"\n" != answer || strings.Contains(answer, ":null") {
			t.Errorf("%s should answer a %s with no null: %d %s", call.operation, call.out, status, answer)
		}
		wantQueryParameters(t, s, url, described)
	}
	for operation := range routes {
		t.Errorf("%s is missing from apiCalls", operation)
	}
	for path, left := range api.Paths {
		for method := range left {
			t.Errorf("the server has no route %s %s", method, path)
		}
	}
}

var parameterList = regexp.MustCompile(`(?:it takes|each once:) ([a-z_, ]+)\.`)

// wantQueryParameters compares the described parameters with those that the server's refusal lists.
func wantQueryParameters(t *testing.T, s *servertest.Server, url string, described *apiOperation) {
	t.Helper()
	var names, taken []string
	for _, parameter := range described.Parameters {
		if parameter.In == "query" {
			names = append(names, parameter.Name)
		}
	}
	if names == nil {
		return
	}
	_, answer := exchange(t, s, "keylease", http.MethodGet, url+"?unknown=1", "", nil)
	if list := parameterList.FindStringSubmatch(answer); list != nil {
		taken = strings.Split(strings.Replace(list[1], " and ", ", ", 1), ", ")
	}
	if !slices.Equal(names, taken) {
		t.Errorf("%s is described with %q, and says: %s", described.ID, names, answer)
	}
}
