package main

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"time"

	"github.com/keylease/keylease/bench/load"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/kms"
	"github.com/keylease/keylease/internal/state/session"
)

// population is the size of a directory. Ten keys share a user.
type population struct{ keys, roles, revocations int }

func (p population) String() string {
	return fmt.Sprintf("%d keys, %d roles, %d revocations", p.keys, p.roles, p.revocations)
}

func (l *lab) measureGrowth(scale int) error {
	requests := &comparison{lab: l, plan: load.Plan{Connections: connections, Duration: l.duration}}
	writes := &comparison{lab: l, plan: load.Plan{Connections: 1, Requests: 500}}
	starts := [][]string{{"Start", "time", "memory", "goal"}}
	var smallGet, smallAssume, smallWrite *trial
	for _, size := range []population{{10, 10, 10}, {100_000 * scale, 10_000 * scale, 100_000 * scale}} {
		g, err := l.startGateway(setup{})
		if err != nil {
			return err
		}
		if err := errors.Join(g.stop(), g.populate(size)); err != nil {
			return err
		}
		if err := g.start(); err != nil {
			return err
		}
		usage, usageErr := load.ReadUsage(g.PIDs...)
		sessions, err := g.sessions(proxiedBucket, tables)
		if err = errors.Join(err, usageErr); err != nil {
			return err
		}
		goal := func(usual, million string) string {
			return map[int]string{100_000: usual, 1_000_000: million}[size.keys]
		}
		starts = append(starts, []string{size.String(), g.startTime.Round(10 * time.Millisecond).String(), mebibytes(usage.RSS), goal("5s", "10s, 1024 MiB")})

		label := fmt.Sprintf(", %d keys", size.keys)
		gets := requests.keep(g.reads(objects, sessions...))
		smallGet = requests.add("proxied GET"+label, &g.Target, gets, smallGet, goal("1.15x", "1.2x"))
		assumes := requests.keep(assumeRoles(g.URL, roleARN, g.admin, 0, tables))
		smallAssume = requests.add("AssumeRole"+label, &g.Target, assumes, smallAssume, goal("1.15x", "1.2x"))
		smallWrite = writes.add("revoke"+label, &load.Target{URL: g.adminURL, PIDs: g.PIDs}, writes.keep(g.revocations(objects)), smallWrite, "")
	}
	if err := errors.Join(printTable(starts...), requests.run("Server CPU per request", "µs", cpuMicroseconds)); err != nil {
		return err
	}
	if err := requests.print("Peak memory under those requests", "MiB", func(r load.Result) float64 { return float64(r.PeakRSS >> 20) }); err != nil {
		return err
	}
	return writes.run("Time for one admin write", "µs", wallMicroseconds)
}

func (g *gateway) revocations(count int) (*load.Workload, error) {
	return newWorkload(count, load.Contains("revoked_at"), func(int) (load.Request, error) {
		body := fmt.Appendf(nil, `{"access_key_id":%q}`, directory.NewKeyID(session.IDPrefix))
		return load.NewRequest(http.MethodPost, g.adminURL+"/api/v1/revocations", "keylease", g.admin, load.Signed(body))
	})
}

// populate writes to a stopped gateway's database, which is far quicker than so many API calls.
func (g *gateway) populate(size population) error {
	ctx := g.lab.ctx
	db, err := database.OpenSQLite(ctx, filepath.Join(g.dataDir, "keylease.db"))
	if err != nil {
		return err
	}
	defer db.Close()
	provider, providerErr := kms.OpenFile(filepath.Join(g.dataDir, "master.key"), false)
	trust, trustErr := policy.Parse([]byte(`{"Statement":{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"000000000000"}}}`), policy.Options{Kind: policy.Trust})
	rights, err := policy.Parse([]byte(sessionPolicy(proxiedBucket, 0)), policy.Options{})
	if err = errors.Join(err, providerErr, trustErr); err != nil {
		return err
	}
	dir, err := directory.Open(ctx, directory.Config{DB: db, KMS: provider, Now: time.Now})
	if err != nil {
		return err
	}

	var owner string
	add := func(tx *directory.Tx, i int) {
		if i%10 == 0 {
			user := &directory.User{Entity: tx.NewEntity(directory.UserIDPrefix, fmt.Sprint("user-", i), "")}
			owner = user.ID
			directory.Users.Put(tx, user)
		}
		tx.SetKeySecret(&directory.Key{
			ID: directory.NewKeyID("AKLM"), Managed: true, UserID: owner, Description: "a nightly job", Created: tx.Now, Expires: tx.Now.AddDate(0, 3, 0),
		}, secret.Random())
		if i < size.revocations {
			tx.Revoke(directory.SessionTarget(directory.NewKeyID(session.IDPrefix)))
		}
		if i < size.roles {
			directory.Roles.Put(tx, &directory.Role{
				Entity: tx.NewEntity(directory.RoleIDPrefix, fmt.Sprint("role-", i), ""), Trust: directory.NewDocument(trust), MaxSessionSeconds: 3600,
				Permissions: directory.Permissions{Inline: map[string]*directory.Document{"table": directory.NewDocument(rights)}},
			})
		}
	}
	const batch = 20_000
	for first := 0; first < size.keys && err == nil; first += batch {
		err = dir.Update(ctx, func(tx *directory.Tx) error {
			for i := first; i < min(first+batch, size.keys); i++ {
				add(tx, i)
			}
			return ctx.Err()
		})
	}
	return err
}
