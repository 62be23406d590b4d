package console

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/state/database"
)

const (
	checkTimeout  = 3 * time.Second
	expiringShown = 5
)

// Dependency is a backend, provider, authorizer or KMS.
type Dependency struct {
	Kind, Name string
	// Check is nil for what runs inside the server.
	Check func(context.Context) error
}

type health struct {
	Dependency
	Failure string
}

type nodeRow struct {
	database.Node
	// Behind counts the changes that the node has yet to report.
	Behind int64
}

type overviewView struct {
	Period        string
	Chart         *chart
	Width, Height int
	Nodes         part[nodeRow]
	Dependencies  []health
	Failing       int
	// Expiring is nil for a caller who may not list everyone's keys.
	Expiring *part[keyRow]
}

func overviewPage(q *request) error {
	view := overviewView{Period: cmp.Or(q.query("period"), "1h"), Width: chartWidth, Height: chartHeight}
	period, err := units.ParseDuration(view.Period)
	if err != nil {
		return apierr.Validation("Give a period with a unit, such as 1h or 24h.")
	}
	// This decides keylease:GetStatus, on which the nodes and their health are shown too.
	activity, err := q.Explain.Activity(q.ctx(), q.call, q.caller, period)
	if err != nil {
		return err
	}
	view.Chart, view.Nodes, view.Dependencies = newChart(activity.Minutes), q.nodes(), q.checkDependencies()
	for _, dependency := range view.Dependencies {
		if dependency.Failure != "" {
			view.Failing++
		}
	}
	if q.may("keylease:ListKeys", "*") {
		expiring, err := q.keys().List(q.ctx(), keys.Query{State: keys.Active, ExpiringWithin: soon, Limit: expiringShown})
		view.Expiring = new(partOf(q, q.keyRows(expiring.Keys...), err))
	}
	return q.show("overview", "/overview", "Overview", view)
}

func (q *request) nodes() part[nodeRow] {
	db := q.Broker.Directory.DB
	if !db.Shared() {
		return part[nodeRow]{Items: []nodeRow{{Node: q.Self}}}
	}
	nodes, err := db.Nodes(q.ctx())
	if err != nil {
		err = apierr.Unavailable("The database", err)
	}
	rows := make([]nodeRow, len(nodes))
	for i, node := range nodes {
		rows[i] = nodeRow{node, max(q.caller.View.Version()-node.Version, 0)}
	}
	return partOf(q, rows, err)
}

func (q *request) checkDependencies() []health {
	ctx, cancel := context.WithTimeout(q.ctx(), checkTimeout)
	defer cancel()
	results := make([]health, len(q.Dependencies))
	var checks sync.WaitGroup
	for i, dependency := range q.Dependencies {
		if results[i].Dependency = dependency; dependency.Check != nil {
			checks.Go(func() {
				if err := dependency.Check(ctx); err != nil {
					results[i].Failure = err.Error()
				}
			})
		}
	}
	checks.Wait()
	return results
}
