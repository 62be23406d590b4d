// Package vocabulary lists the actions and condition keys that mean something to keylease.
package vocabulary

import (
	_ "embed"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/spelling"
)

// actionTable has a line for each action: its name, then the kinds of ARN that an s3: or keylease:
// action takes. A keylease: action ends with the actions whose work it can do, or with "unlike-iam".
// The s3 and sts names are those of AWS's Service Authorization Reference, and the sign-ins by
// certificate, custom token and LDAP; the iam names are the operations of its API, and PassRole.
//
//go:embed actions.txt
var actionTable string

// Services are the action prefixes that keylease decides.
var Services = []string{"s3", "sts", "iam", "keylease"}

// Action is one thing that a policy can allow.
type Action struct {
	Name               string // "s3:GetObject"
	Lower              string // "s3:getobject"
	Service            string
	OnBucket, OnObject bool
	// OnUser, which stands for roles too, and OnSubject are set only for keylease: actions.
	OnUser, OnSubject bool
	// Equivalents are the actions of AWS whose work a keylease: action can do.
	Equivalents []string
}

// Actions holds every action of our services. It must not be changed.
var Actions, lowerActions = readActions()

func readActions() ([]Action, map[string]string) {
	var actions []Action
	lower := map[string]string{}
	for line := range strings.Lines(actionTable) {
		fields := strings.Fields(line)
		name := fields[0]
		service, _, _ := strings.Cut(name, ":")
		lower[name] = strings.ToLower(name)
		if last := fields[len(fields)-1]; service == "keylease" && last != "unlike-iam" && (last == name || !strings.Contains(last, ":")) {
			panic(name + " must be followed in actions.txt by the actions whose work it can do, or by unlike-iam")
		}
		actions = append(actions, Action{
			Name: name, Lower: lower[name], Service: service,
			OnBucket: slices.Contains(fields, "bucket"), OnObject: slices.Contains(fields, "object"),
			OnUser: slices.Contains(fields, "user"), OnSubject: slices.Contains(fields, "subject"),
			Equivalents: slices.DeleteFunc(slices.Clone(fields[1:]), func(field string) bool { return !strings.Contains(field, ":") }),
		})
	}
	return actions, lower
}

// FindAction returns the action with this name, in any case.
func FindAction(name string) (Action, bool) {
	lower := LowerAction(name)
	if i := slices.IndexFunc(Actions, func(a Action) bool { return a.Lower == lower }); i >= 0 {
		return Actions[i], true
	}
	return Action{}, false
}

// LowerAction lower-cases name, without allocating if it is one of Actions.
func LowerAction(name string) string {
	if lower, ok := lowerActions[name]; ok {
		return lower
	}
	return strings.ToLower(name)
}

// NearestAction returns the action that name most resembles.
func NearestAction(name string) string {
	names := make([]string, len(Actions))
	for i, action := range Actions {
		names[i] = action.Name
	}
	return spelling.Nearest(name, names)
}
