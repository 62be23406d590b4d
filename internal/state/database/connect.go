package database

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// idleBeforePing is how long a connection may rest and still be used untried.
const idleBeforePing = time.Second

// connector opens connections to whichever host of the URL works, and can cut those that it has opened.
// It is a driver.Connector.
type connector struct {
	hosts []driver.Connector
	// lastGood is tried first, so that a dead host costs its timeout once.
	lastGood atomic.Int64
	// sockets has, for each open one, when it was opened.
	sockets sync.Map
}

// newConnector's connections must answer a ping within patience when they have been idle.
func newConnector(config *pgx.ConnConfig, patience time.Duration) *connector {
	c := new(connector)
	dial := config.DialFunc
	config.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		opened := &socket{conn, c}
		c.sockets.Store(opened, time.Now())
		return opened, nil
	}
	ping := stdlib.OptionShouldPing(func(ctx context.Context, idle stdlib.ShouldPingParams) bool {
		if idle.IdleDuration < idleBeforePing {
			return false
		}
		// The driver's own ping has no time limit. After a failure here it fails at once, which drops the connection.
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		return idle.Conn.Ping(ctx) != nil
	})
	for _, host := range splitHosts(config) {
		c.hosts = append(c.hosts, stdlib.GetConnector(*host, ping))
	}
	return c
}

// splitHosts returns a configuration for each host. A host has two ways in if TLS is optional.
func splitHosts(config *pgx.ConnConfig) (hosts []*pgx.ConnConfig) {
	var host *pgx.ConnConfig
	for _, way := range append([]*pgconn.FallbackConfig{{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}}, config.Fallbacks...) {
		if host != nil && host.Host == way.Host && host.Port == way.Port {
			host.Fallbacks = append(host.Fallbacks, way)
			continue
		}
		host = config.Copy()
		host.Host, host.Port, host.TLSConfig, host.Fallbacks = way.Host, way.Port, way.TLSConfig, nil
		hosts = append(hosts, host)
	}
	return hosts
}

func (c *connector) Driver() driver.Driver { return stdlib.GetDefaultDriver() }

func (c *connector) Connect(ctx context.Context) (driver.Conn, error) {
	var failures error
	first := int(c.lastGood.Load())
	for i := range c.hosts {
		host := (first + i) % len(c.hosts)
		conn, err := c.hosts[host].Connect(ctx)
		if err == nil {
			c.lastGood.Store(int64(host))
			return conn, nil
		}
		if failures = errors.Join(failures, err); ctx.Err() != nil {
			// The next caller begins with the next host, or a short deadline might never get past this one.
			c.lastGood.CompareAndSwap(int64(first), int64((host+1)%len(c.hosts)))
			break
		}
	}
	return nil, failures
}

// connectAlone opens a connection that belongs to no pool.
func (c *connector) connectAlone(ctx context.Context) (*pgx.Conn, error) {
	conn, err := c.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return conn.(*stdlib.Conn).Conn(), nil
}

func (c *connector) openPool(size int, patience time.Duration) pool {
	db := sql.OpenDB(c)
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(max(size/4, 2))
	return pool{db, patience}
}

// cutOlder closes the sockets opened before the given time, which fails whatever waits on them.
func (c *connector) cutOlder(than time.Time) {
	for conn, opened := range c.sockets.Range {
		if opened.(time.Time).Before(than) {
			_ = conn.(*socket).Close() // it is given up either way
		}
	}
}

type socket struct {
	net.Conn
	owner *connector
}

func (s *socket) Close() error {
	s.owner.sockets.Delete(s)
	return s.Conn.Close()
}
