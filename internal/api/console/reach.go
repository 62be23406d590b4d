package console

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/service/whocan"
)

type wayRow struct {
	whocan.Way
	Link string
}

// reachView is who can take an action in a bucket.
type reachView struct {
	part[wayRow]
	Action, Resource string
	// Named are objects and folders that may have readers of their own.
	Named []string
	Notes []string
	Pager pager
}

// reach returns nil if the caller may not ask.
func (q *request) reach(bucket string) *reachView {
	if !q.may(whocan.Action, "*") {
		return nil
	}
	view := &reachView{Action: cmp.Or(q.query("action"), "s3:GetObject"), Resource: "s3://" + bucket}
	if key := q.http.URL.Query().Get("key"); strings.Contains(view.Action, "Object") {
		view.Resource += "/" + cmp.Or(key, "*")
	}
	answer, err := q.WhoCan.Ask(q.ctx(), q.call, q.caller, view.Action, view.Resource)
	view.Notes, view.Problem = answer.Notes, q.withheld(err)
	for _, folder := range answer.Folders {
		view.Named = append(view.Named, folder+"*")
	}
	var ways []whocan.Way
	ways, view.Pager = pageOf(q, "/bucket", answer.Principals)
	for _, way := range ways {
		view.Items = append(view.Items, wayRow{way, q.pageAbout(way.Kind, way.Name)})
	}
	return view
}

var objectInPolicy = regexp.MustCompile(`"arn:aws:s3:::([^/"]+)/([^"\\$]+)"`)

func namesIn(document, bucket string) (names []string) {
	for _, match := range objectInPolicy.FindAllStringSubmatch(document, -1) {
		if match[1] == bucket && match[2] != "*" && !slices.Contains(names, match[2]) && len(names) < rowsOnACard {
			names = append(names, match[2])
		}
	}
	return names
}
