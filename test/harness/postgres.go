//go:build interop

package harness

import (
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

// NewDatabase makes an empty database on a postgres rig and returns its URL.
func NewDatabase(t testing.TB, rig *Rig) string {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), rig.Vars["POSTGRES_URL"])
	Check(t, err)
	defer conn.Close(t.Context())
	name := strings.ReplaceAll(UniqueName("test"), "-", "_")
	_, err = conn.Exec(t.Context(), "CREATE DATABASE "+name)
	Check(t, err)

	location, err := url.Parse(rig.Vars["POSTGRES_URL"])
	Check(t, err)
	location.Path = "/" + name
	return location.String()
}

// Query returns the one value that a statement gives on a postgres rig.
func Query[T any](t testing.TB, rig *Rig, statement string) (value T) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), rig.Vars["POSTGRES_URL"])
	Check(t, err)
	defer conn.Close(t.Context())
	if err := conn.QueryRow(t.Context(), statement).Scan(&value); !errors.Is(err, pgx.ErrNoRows) {
		Check(t, err)
	}
	return value
}

// Pair is a PostgreSQL primary and its asynchronous standby.
type Pair struct{ Primary, Standby *Rig }

// NewPair starts two postgres rigs for one test.
func NewPair(t testing.TB) *Pair {
	t.Helper()
	p := &Pair{Primary: OwnRig(t, "postgres"), Standby: OwnRig(t, "postgres")}
	p.Follow(t)
	return p
}

// URL names both hosts, the standby first.
func (p *Pair) URL(t testing.TB) string {
	t.Helper()
	primary, err := url.Parse(p.Primary.Vars["POSTGRES_URL"])
	Check(t, err)
	return strings.Replace(p.Standby.Vars["POSTGRES_URL"], "/test?", ","+primary.Host+"/test?", 1)
}

// Follow makes the standby afresh, as a copy of the primary.
func (p *Pair) Follow(t testing.TB) {
	t.Helper()
	p.Standby.Down(t)
	Check(t, os.WriteFile(filepath.Join(p.Standby.Dir, "follow"), []byte(p.Primary.Vars["POSTGRES_URL"]), 0o600))
	p.Standby.Up(t)
}

// Lag lets the standby have what is written so far, and nothing later.
func (p *Pair) Lag(t testing.TB) {
	t.Helper()
	await := func(condition string) {
		Eventually(t, func() error {
			if !Query[bool](t, p.Standby, "SELECT "+condition) {
				return errors.New("on the standby, not yet " + condition)
			}
			return nil
		})
	}
	await("pg_last_wal_replay_lsn() >= '" + Query[string](t, p.Primary, "SELECT pg_current_wal_flush_lsn()::text") + "'")
	Query[any](t, p.Standby, "ALTER SYSTEM SET primary_conninfo = ''")
	Query[bool](t, p.Standby, "SELECT pg_reload_conf()")
	await("current_setting('primary_conninfo') = '' AND NOT EXISTS (SELECT FROM pg_stat_wal_receiver)")
}

// Failover stops the primary and promotes the standby. They swap names, and the new Standby is down.
func (p *Pair) Failover(t testing.TB) {
	t.Helper()
	p.Primary.Down(t)
	if !Query[bool](t, p.Standby, "SELECT pg_promote()") {
		t.Fatal("the standby was not promoted")
	}
	p.Primary, p.Standby = p.Standby, p.Primary
}
