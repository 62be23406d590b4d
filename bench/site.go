package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"golang.org/x/sync/errgroup"

	"github.com/keylease/keylease/bench/load"
)

const (
	manySessions, changedSessions = 40_000, 10_000
	changeInterval                = time.Second / 20
	// policiesPerGroup is the most inline ones that a group may have.
	policiesPerGroup = 100
	deletedKeys      = 1000
)

// measureSite shows what a large site adds: many statements, many sessions and constant changes.
func (l *lab) measureSite() error {
	c := &comparison{lab: l, plan: load.Plan{Connections: connections, Duration: l.duration}}
	deletes := &comparison{lab: l, plan: load.Plan{Connections: 1, Requests: 10}}
	if err := errors.Join(l.addStatements(c, deletes), l.addSessions(c), l.addChanges(c)); err != nil {
		return err
	}
	if err := c.run("Server CPU per proxied GET", "µs", cpuMicroseconds); err != nil {
		return err
	}
	return deletes.run("Time for a denied delete list of 1,000 keys", "µs", wallMicroseconds)
}

func policyOf(statements ...string) string {
	return `{"Version":"2012-10-17","Statement":[` + strings.Join(statements, ",") + `]}`
}

func allowOn(prefix string) string {
	return `{"Effect":"Allow","Action":"s3:*Object","Resource":"arn:aws:s3:::` + proxiedBucket + "/" + prefix + `*"}`
}

// addStatements has three users read the same objects, which are spread over all the statements.
func (l *lab) addStatements(reads, deletes *comparison) error {
	g, err := l.startGateway(setup{})
	if err != nil {
		return err
	}
	statements := make([]string, tables)
	for table := range statements {
		statements[table] = allowOn(tablePrefix(table))
	}
	one, oneErr := g.newUser("one", policyOf(allowOn("warehouse/")))
	long, longErr := g.newUser("long", policyOf(statements...))
	many, manyErr := g.newUser("many", policyOf(statements[0]))
	if err := errors.Join(oneErr, longErr, manyErr, g.grantThroughGroups("many", statements[1:])); err != nil {
		return err
	}
	var firstRead, firstDelete *trial
	add := func(name string, key aws.Credentials, goal string) (read, deletion *trial) {
		everyTable := slices.Repeat([]aws.Credentials{key}, tables)
		return reads.add(name, &g.Target, reads.keep(g.reads(objects, everyTable...)), firstRead, goal),
			deletes.add(name, &g.Target, deletes.keep(g.deniedDeletes(key)), firstDelete, "")
	}
	firstRead, firstDelete = add("one statement", one, "")
	add("1,000 statements in one policy", long, "1.25x")
	add("1,000 statements in 1,000 policies", many, "1.25x")
	return nil
}

// grantThroughGroups gives a user a policy for each statement.
func (g *gateway) grantThroughGroups(user string, statements []string) (err error) {
	api, ctx := g.iam(), g.lab.ctx
	for i := 0; i < len(statements) && err == nil; i++ {
		group := fmt.Sprint("group-", i/policiesPerGroup)
		if i%policiesPerGroup == 0 {
			_, createErr := api.CreateGroup(ctx, &iam.CreateGroupInput{GroupName: &group})
			_, addErr := api.AddUserToGroup(ctx, &iam.AddUserToGroupInput{GroupName: &group, UserName: &user})
			err = errors.Join(createErr, addErr)
		}
		_, putErr := api.PutGroupPolicy(ctx, &iam.PutGroupPolicyInput{
			GroupName: &group, PolicyName: aws.String(fmt.Sprint("table-", i)), PolicyDocument: aws.String(policyOf(statements[i])),
		})
		err = errors.Join(err, putErr)
	}
	return err
}

func (g *gateway) deniedDeletes(key aws.Credentials) (*load.Workload, error) {
	list := []byte("<Delete>")
	for i := range deletedKeys {
		list = fmt.Appendf(list, "<Object><Key>private/%05d.parquet</Key></Object>", i)
	}
	return newWorkload(1, load.Contains("<Code>AccessDenied<"), func(int) (load.Request, error) {
		return load.NewRequest(http.MethodPost, g.URL+"/"+proxiedBucket+"?delete", "s3", key, load.Signed(append(list, "</Delete>"...)))
	})
}

// startWithSessions returns a gateway, and reads by so many sessions, each of which has been used.
func (l *lab) startWithSessions(count int) (*gateway, *load.Workload, error) {
	g, err := l.startGateway(setup{})
	if err != nil {
		return nil, nil, err
	}
	sessions, err := g.sessions(proxiedBucket, count)
	if err != nil {
		return nil, nil, err
	}
	reads, err := g.reads(max(count, objects), sessions...)
	if err == nil {
		_, err = load.Run(l.ctx, &g.Target, reads, load.Plan{Connections: connections, Requests: int64(count)})
	}
	return g, reads, err
}

func (l *lab) addSessions(c *comparison) error {
	quiet, oneReads, oneErr := l.startWithSessions(1)
	busy, manyReads, manyErr := l.startWithSessions(manySessions)
	if err := errors.Join(oneErr, manyErr); err != nil {
		return err
	}
	one := c.add("one session", &quiet.Target, oneReads, nil, "")
	c.add("40,000 sessions, each with its own policy", &busy.Target, manyReads, one, "1.25x")
	return nil
}

// addChanges counts the changes' own CPU too.
func (l *lab) addChanges(c *comparison) error {
	g, reads, err := l.startWithSessions(changedSessions)
	if err != nil {
		return err
	}
	if _, err := g.newUser("unrelated", allowS3); err != nil {
		return err
	}
	edits := c.keep(newWorkload(tables, load.Contains("</PutUserPolicyResponse>"), func(i int) (load.Request, error) {
		form := url.Values{"Action": {"PutUserPolicy"}, "UserName": {"unrelated"}, "PolicyName": {"s3"}, "PolicyDocument": {sessionPolicy(proxiedBucket, i)}}
		return load.NewRequest(http.MethodPost, g.URL+"/", "iam", g.admin, load.Form(form.Encode()))
	}))
	still := c.add("10,000 sessions", &g.Target, reads, nil, "")
	c.add("10,000 sessions, 20 unrelated changes a second", &g.Target, reads, still, "1.15x").measure = func() (load.Result, error) {
		var editing errgroup.Group
		editing.Go(func() error {
			_, err := load.Run(l.ctx, &g.Target, edits, load.Plan{Connections: 1, Duration: l.duration, Interval: changeInterval})
			return err
		})
		result, err := still.measure()
		return result, errors.Join(err, editing.Wait())
	}
	return nil
}
