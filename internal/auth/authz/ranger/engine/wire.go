package engine

import (
	"encoding/json"
	"slices"
	"strings"
)

// Bundle is what Ranger Admin's downloads hold, as far as decisions depend on it.
type Bundle struct {
	Policies  ServicePolicies `json:"policies"`
	Roles     Roles           `json:"roles"`
	UserStore UserStore       `json:"userStore"`
	// Tags is nil unless Ranger has sent them.
	Tags *Tags `json:"tags,omitempty"`
}

// ServicePolicies is the policy download.
type ServicePolicies struct {
	ServiceName   string            `json:"serviceName"`
	Version       int64             `json:"policyVersion"`
	ServiceDef    ServiceDef        `json:"serviceDef"`
	ServiceConfig ServiceConfig     `json:"serviceConfig"`
	Policies      []Policy          `json:"policies"`
	Deltas        []json.RawMessage `json:"policyDeltas,omitempty"`
	TagPolicies   struct {
		Policies []Policy `json:"policies,omitempty"`
	} `json:"tagPolicies"`
	Zones map[string]struct{} `json:"securityZones,omitempty"`
}

// NamesRoles reports whether any decision depends on who holds a role.
func (s *ServicePolicies) NamesRoles() bool {
	return slices.ContainsFunc(s.Policies, func(p Policy) bool {
		items := slices.Concat(p.Allow, p.AllowExceptions, p.Deny, p.DenyExceptions)
		return p.governsAccess() && slices.ContainsFunc(items, func(it Item) bool { return len(it.Roles) > 0 })
	})
}

// DeniesByTag reports whether a tag policy could deny, if a resource had its tag.
func (s *ServicePolicies) DeniesByTag() bool {
	return slices.ContainsFunc(s.TagPolicies.Policies, func(p Policy) bool { return p.governsAccess() && p.canDeny() })
}

// ServiceConfig holds lists of names, joined by commas.
type ServiceConfig struct {
	SuperUsers  string `json:"ranger.plugin.super.users,omitempty"`
	SuperGroups string `json:"ranger.plugin.super.groups,omitempty"`
}

// ServiceDef describes a type of service.
type ServiceDef struct {
	Name              string          `json:"name"`
	Resources         []ResourceDef   `json:"resources"`
	AccessTypes       []AccessTypeDef `json:"accessTypes"`
	MarkerAccessTypes []AccessTypeDef `json:"markerAccessTypes,omitempty"`
	Conditions        []struct {
		Name      string `json:"name"`
		Evaluator string `json:"evaluator"`
	} `json:"policyConditions,omitempty"`
}

// ResourceDef is one level of a hierarchy, such as bucket.
type ResourceDef struct {
	Name    string            `json:"name"`
	Parent  string            `json:"parent,omitempty"`
	Matcher string            `json:"matcher,omitempty"`
	Options map[string]Scalar `json:"matcherOptions,omitempty"`
}

// Scalar is text, which Ranger's files also write as a bare boolean or number.
type Scalar string

// UnmarshalJSON implements json.Unmarshaler.
func (s *Scalar) UnmarshalJSON(data []byte) error {
	if text := string(data); text != "null" && !strings.HasPrefix(text, `"`) {
		*s = Scalar(text)
		return nil
	}
	return json.Unmarshal(data, (*string)(s))
}

// AccessTypeDef is a permission, and those that come with it.
type AccessTypeDef struct {
	Name    string   `json:"name"`
	Implied []string `json:"impliedGrants,omitempty"`
}

// Policy is one Ranger policy.
type Policy struct {
	ID                  int64       `json:"id"`
	Name                string      `json:"name"`
	Enabled             *bool       `json:"isEnabled,omitempty"` // true if absent
	Type                int         `json:"policyType,omitempty"`
	Priority            int         `json:"policyPriority,omitempty"`
	Zone                string      `json:"zoneName,omitempty"`
	Resources           Resources   `json:"resources"`
	AdditionalResources []Resources `json:"additionalResources,omitempty"`
	Conditions          []Condition `json:"conditions,omitempty"`
	Schedules           []Schedule  `json:"validitySchedules,omitempty"`
	Allow               []Item      `json:"policyItems,omitempty"`
	AllowExceptions     []Item      `json:"allowExceptions,omitempty"`
	Deny                []Item      `json:"denyPolicyItems,omitempty"`
	DenyExceptions      []Item      `json:"denyExceptions,omitempty"`
	DenyAllElse         bool        `json:"isDenyAllElse,omitempty"`
}

// governsAccess is false for a disabled policy, and for masks, row filters and audit policies.
func (p *Policy) governsAccess() bool { return p.Type == 0 && (p.Enabled == nil || *p.Enabled) }

func (p *Policy) canDeny() bool { return len(p.Deny) > 0 || p.DenyAllElse }

// Resources holds a policy's values by the name of their level.
type Resources map[string]Values

// Values are the patterns of one level.
type Values struct {
	Values    []string `json:"values"`
	Excludes  bool     `json:"isExcludes,omitempty"`
	Recursive bool     `json:"isRecursive,omitempty"`
}

// Item names who has, or is denied, which access types.
type Item struct {
	Accesses   []Access    `json:"accesses"`
	Users      []string    `json:"users,omitempty"`
	Groups     []string    `json:"groups,omitempty"`
	Roles      []string    `json:"roles,omitempty"`
	Conditions []Condition `json:"conditions,omitempty"`
}

// Access is one access type of an item. In a deny item too, it counts only if Allowed.
type Access struct {
	Type    string `json:"type"`
	Allowed *bool  `json:"isAllowed,omitempty"` // true if absent
}

// Condition narrows a policy or an item.
type Condition struct {
	Type   string   `json:"type"`
	Values []string `json:"values"`
}

// Schedule is a time in which a policy holds.
type Schedule struct {
	Start       string       `json:"startTime,omitempty"`
	End         string       `json:"endTime,omitempty"`
	TimeZone    string       `json:"timeZone,omitempty"`
	Recurrences []Recurrence `json:"recurrences,omitempty"`
}

// Recurrence is an interval that starts at each time that its fields match, much as in cron.
type Recurrence struct {
	Schedule struct {
		Minute     Scalar `json:"minute"`
		Hour       Scalar `json:"hour"`
		DayOfMonth Scalar `json:"dayOfMonth"`
		DayOfWeek  Scalar `json:"dayOfWeek"`
		Month      Scalar `json:"month"`
		Year       Scalar `json:"year"`
	} `json:"schedule"`
	Interval struct {
		Days    int `json:"days"`
		Hours   int `json:"hours"`
		Minutes int `json:"minutes"`
	} `json:"interval"`
}

// Roles is the role download.
type Roles struct {
	Version int64  `json:"roleVersion"`
	Roles   []Role `json:"rangerRoles"`
}

// Role lists its members, which may be other roles.
type Role struct {
	Name   string   `json:"name"`
	Users  []Member `json:"users,omitempty"`
	Groups []Member `json:"groups,omitempty"`
	Roles  []Member `json:"roles,omitempty"`
}

// Member is a user, group or role within a role.
type Member struct {
	Name string `json:"name"`
}

// UserStore is the download of users' groups.
type UserStore struct {
	Version int64               `json:"userStoreVersion"`
	Groups  map[string][]string `json:"userGroupMapping,omitempty"`
}

// Tags is the download of the service's tagged resources, of which only the number matters.
type Tags struct {
	Version   int64      `json:"tagVersion"`
	Delta     bool       `json:"isDelta,omitempty"`
	Resources []struct{} `json:"serviceResources,omitempty"`
}

// none reports whether Ranger has said that no resource has a tag.
func (t *Tags) none() bool { return t != nil && !t.Delta && len(t.Resources) == 0 }
