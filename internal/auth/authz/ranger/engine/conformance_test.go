package engine

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/testkit/conformance"
)

// Why a case from Ranger's own tests is left out. Where Ranger refuses an access in such a case, so must we.
const (
	anyAccess    = "asks for any access on the resource or below it; the gateway always names the type"
	wideScope    = "asks about a resource's children or a prefix of names; Ozone asks about one resource"
	hasOwner     = "needs the resource's owner, which a gateway does not know"
	recursiveURL = "needs Hive's recursive URL matcher"
	searchScope  = "is of a match scope that Ranger Admin searches policies with, and no decision uses"
	noResource   = "asks about no resource at all; Ozone names at least a volume or a role"
	twoPolicies  = "compares two policies, as only Ranger Admin does"
	otherOptions = "needs matcher options that the ozone definition lacks: quoting, or other token delimiters"
)

// leftOut counts them by file. go test -v names each.
var leftOut = map[string]map[string]int{
	"aws.json":                 {anyAccess: 12, wideScope: 3},
	"aws_s3.subset.json":       {wideScope: 10},
	"hdfs.subset.json":         {anyAccess: 1},
	"hive.json":                {anyAccess: 19, recursiveURL: 4},
	"kafka.json":               {wideScope: 3},
	"marker_access_types.json": {anyAccess: 18, recursiveURL: 5},
	"owner.json":               {hasOwner: 7},

	"resourcematcher_default.json":                 {otherOptions: 11},
	"resourcematcher_dynamic.json":                 {otherOptions: 17},
	"resourcematcher_wildcards_as_delimiters.json": {otherOptions: 7},

	"defaultpolicyresourcematcher.json":                 {searchScope: 56, noResource: 1},
	"defaultpolicyresourcematcher_for_hdfs_policy.json": {twoPolicies: 3},
	"defaultpolicyresourcematcher_for_hive_policy.json": {twoPolicies: 11},
	"defaultpolicyresourcematcher_quoted.json":          {searchScope: 54, otherOptions: 23},
}

// tally fails its test if the cases left out are not those that leftOut lists.
type tally struct {
	t    *testing.T
	ran  int
	left map[string]int
}

func eachFile(t *testing.T, pattern string, run func(*tally, []byte)) {
	files, _ := filepath.Glob(filepath.Join(conformance.Path(t, "ranger"), pattern))
	if len(files) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			data, err := os.ReadFile(file)
			check(t, err)
			count := &tally{t: t, left: map[string]int{}}
			run(count, data)
			t.Logf("%d cases ran", count.ran)
			if count.ran+len(count.left) == 0 || !maps.Equal(count.left, leftOut[filepath.Base(file)]) {
				t.Errorf("%d cases ran, and these were left out: %v", count.ran, count.left)
			}
		})
	}
}

func (c *tally) skip(name, reason string) {
	c.left[reason]++
	c.t.Logf("left out: %s: it %s", name, reason)
}

func (c *tally) compare(name, reasonToSkip string, got, want bool) {
	if reasonToSkip == "" {
		c.ran++
	} else {
		c.skip(name, reasonToSkip)
	}
	if got != want && (got || reasonToSkip == "") {
		c.t.Errorf("%s: got %t", name, got)
	}
}

type caseResource struct {
	Elements  map[string]any
	OwnerUser string
}

// ordered puts parents first. Of a list of spellings, it takes the first.
func (r *caseResource) ordered(def *ServiceDef) (resource []Element) {
	for level, value := range r.Elements {
		if list, isList := value.([]any); isList {
			value = list[0]
		}
		text, _ := value.(string)
		resource = append(resource, Element{level, text})
	}
	position := func(e Element) int {
		return slices.IndexFunc(def.Resources, func(r ResourceDef) bool { return r.Name == e.Level })
	}
	slices.SortFunc(resource, func(a, b Element) int { return position(a) - position(b) })
	return resource
}

// pacific is the zone in which Ranger runs its tests.
func pacific(t *testing.T) *time.Location {
	zone, err := time.LoadLocation("America/Los_Angeles")
	check(t, err)
	return zone
}

func caseTime(t *testing.T, text string) time.Time {
	if text == "" {
		return time.Now()
	}
	at, err := time.Parse("20060102-15:04:05.000-0700", text)
	check(t, err)
	return at
}

func TestRangersPolicyEngineCases(t *testing.T) {
	eachFile(t, "policyengine/*.json", func(count *tally, data []byte) {
		var file struct {
			ServicePolicies
			UserRoles, GroupRoles map[string][]string
			Tests                 []struct {
				Name    string
				Request struct {
					Resource                      caseResource
					ResourceElementMatchingScopes map[string]string
					AccessType, User, AccessTime  string
					UserGroups                    []string
					Context                       struct{ AccessTypes []string }
				}
				Result struct{ IsAllowed bool }
			}
		}
		check(count.t, json.Unmarshal(data, &file))
		bundle := &Bundle{Policies: file.ServicePolicies}
		for user, roles := range file.UserRoles {
			for _, role := range roles {
				bundle.Roles.Roles = append(bundle.Roles.Roles, Role{Name: role, Users: []Member{{user}}})
			}
		}
		for group, roles := range file.GroupRoles {
			for _, role := range roles {
				bundle.Roles.Roles = append(bundle.Roles.Roles, Role{Name: role, Groups: []Member{{group}}})
			}
		}
		e, err := Compile(bundle, pacific(count.t))
		check(count.t, err)

		for _, c := range file.Tests {
			request, reason := &c.Request, ""
			accesses := append(request.Context.AccessTypes, request.AccessType)
			switch {
			case request.AccessType == "":
				reason, accesses = anyAccess, slices.Collect(maps.Keys(e.accessBits))
			case request.ResourceElementMatchingScopes != nil:
				reason = wideScope
			case request.Resource.OwnerUser != "":
				reason = hasOwner
			case request.Resource.Elements["url"] != nil:
				reason = recursiveURL
			}
			caller := &Caller{User: request.User, Groups: request.UserGroups, Time: caseTime(count.t, request.AccessTime)}
			e.AddMemberships(caller)
			allowed := slices.ContainsFunc(accesses, func(access string) bool {
				return e.Decide(caller, request.Resource.ordered(&file.ServiceDef), access).Allowed
			})
			count.compare(c.Name, reason, allowed, c.Result.IsAllowed)
		}
	})
}

// covers reports whether a policy that gives everyone these resources gives user the one asked for.
func covers(t *testing.T, def ServiceDef, resources Resources, user string, asked []Element) bool {
	def.AccessTypes = []AccessTypeDef{{Name: "read"}}
	everyone := []Item{{Accesses: []Access{{Type: "read"}}, Groups: []string{"public"}}}
	e, err := Compile(&Bundle{Policies: ServicePolicies{ServiceDef: def, Policies: []Policy{{Resources: resources, Allow: everyone}}}}, time.UTC)
	check(t, err)
	return e.Decide(&Caller{User: user}, asked, "read").Allowed
}

func hasOtherOptions(def ResourceDef) bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(def.Options)), func(option string) bool {
		return strings.HasPrefix(option, "tokenDelimiter") || strings.HasPrefix(option, "quote")
	})
}

func TestRangersValueMatcherCases(t *testing.T) {
	eachFile(t, "resourcematcher/resourcematcher_*.json", func(count *tally, data []byte) {
		var file struct {
			TestCases []struct {
				Name           string
				ResourceDef    ResourceDef
				PolicyResource Values
				Tests          []struct {
					Name, Input string
					Result      bool
				}
			}
		}
		check(count.t, json.Unmarshal(data, &file))
		for _, group := range file.TestCases {
			group.ResourceDef.Name = "level"
			def, reason := ServiceDef{Resources: []ResourceDef{group.ResourceDef}}, ""
			if hasOtherOptions(group.ResourceDef) {
				reason = otherOptions
			}
			for _, c := range group.Tests {
				got := covers(count.t, def, Resources{"level": group.PolicyResource}, "admin", []Element{{"level", c.Input}})
				count.compare(group.Name+": "+c.Name, reason, got, c.Result)
			}
		}
	})
}

func TestRangersHierarchyMatcherCases(t *testing.T) {
	eachFile(t, "resourcematcher/defaultpolicyresourcematcher*.json", func(count *tally, data []byte) {
		var file struct {
			ServiceDef ServiceDef
			TestCases  []struct {
				Name            string
				PolicyResources Resources
				Tests           []struct {
					Name, Type string
					Resource   *caseResource
					Result     bool
				}
			}
		}
		check(count.t, json.Unmarshal(data, &file))
		for _, group := range file.TestCases {
			for _, c := range group.Tests {
				name, reason := group.Name+": "+c.Name, ""
				switch {
				case c.Resource == nil:
					count.skip(name, twoPolicies)
					continue
				case c.Type != "exactMatch":
					count.skip(name, searchScope)
					continue
				case hasOtherOptions(file.ServiceDef.Resources[0]):
					reason = otherOptions
				case len(c.Resource.Elements) == 0:
					reason = noResource
				}
				count.compare(name, reason, covers(count.t, file.ServiceDef, group.PolicyResources, "admin", c.Resource.ordered(&file.ServiceDef)), c.Result)
			}
		}
	})
}

// Ranger Admin refuses to store an invalid schedule. Here it must grant nothing.
func TestRangersValidityCases(t *testing.T) {
	eachFile(t, "validity/*.json", func(count *tally, data []byte) {
		var cases []struct {
			Name, AccessTime  string
			ValiditySchedules []Schedule
			Result            struct{ IsValid, IsApplicable bool }
		}
		check(count.t, json.Unmarshal(data, &cases))
		for _, c := range cases {
			compiling := &compiler{Engine: &Engine{}, local: pacific(count.t), current: &Policy{}}
			got := inForce(compiling.schedules(c.ValiditySchedules), caseTime(count.t, c.AccessTime))
			count.compare(c.Name, "", got == yes, c.Result.IsApplicable)
			if reported := len(compiling.Warnings) > 0; reported == c.Result.IsValid {
				count.t.Errorf("%s: the warnings are %q", c.Name, compiling.Warnings)
			}
		}
	})
}
