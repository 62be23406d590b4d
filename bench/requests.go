package main

import (
	"errors"
	"net/http"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/bench/load"
)

const (
	// cachedObjects fit the built-in store's cache, and all objects do not.
	cachedObjects = 2000
	// freshRequests is a run of requests that are never repeated, and so must each be made beforehand.
	freshRequests = 12_000
)

func (l *lab) measureRequests() error {
	idp, err := l.startIssuer()
	if err != nil {
		return err
	}
	// Loads that fill a cache each have a process, so that no other's figure pays for collecting it.
	g, gatewayErr := l.startGateway(setup{})
	web, webErr := l.startGateway(setup{settings: idp.settings(), trust: idp.trust()})
	store, storeErr := l.startGateway(setup{})
	churn, churnErr := l.startGateway(setup{})
	secure, secureErr := l.startGateway(setup{over: withTLS})
	if err := errors.Join(gatewayErr, webErr, storeErr, churnErr, secureErr); err != nil {
		return err
	}
	handler, handlerErr := l.startFloor(plainHTTP)
	proxy, proxyErr := l.startProxy(plainHTTP)
	secureProxy, secureProxyErr := l.startProxy(withTLS)
	nginx, nginxErr := l.startNginx(plainHTTP)
	proxied, proxiedErr := g.sessions(proxiedBucket, tables)
	secured, securedErr := secure.sessions(proxiedBucket, tables)
	builtin, builtinErr := store.sessions(builtinBucket, tables)
	if err := errors.Join(handlerErr, proxyErr, secureProxyErr, nginxErr, proxiedErr, securedErr, builtinErr); err != nil {
		return err
	}
	if err := l.fill(&store.Target, builtinBucket, store.admin, builtin, objects); err != nil {
		return err
	}

	c := &comparison{lab: l, plan: load.Plan{Connections: connections, Duration: l.duration}}
	gets := c.keep(g.reads(objects, proxied...))
	puts := c.keep(smallObjects(http.MethodPut, g.URL, proxiedBucket, proxied, objects))
	fresh := func(t *trial) {
		t.plan, t.work.Once = load.Plan{Connections: connections, Requests: freshRequests}, true
	}
	allFresh := freshRequests * (l.runs + 1)

	// The floors get the very requests that keylease does.
	proxyGet := c.add("ReverseProxy GET", &proxy.Target, gets, nil, "")
	c.add("keylease proxied GET", &g.Target, gets, proxyGet, "0.9x")
	proxyPut := c.add("ReverseProxy PUT", &proxy.Target, puts, nil, "")
	c.add("keylease proxied signed PUT", &g.Target, puts, proxyPut, "1x")
	if nginx != nil {
		c.add("nginx GET", &nginx.Target, gets, proxyGet, "")
	}
	secureGets := c.keep(secure.reads(objects, secured...))
	secureProxyGet := c.add("ReverseProxy GET, TLS", &secureProxy.Target, secureGets, nil, "")
	c.add("keylease proxied GET, TLS", &secure.Target, secureGets, secureProxyGet, "0.95x")
	bare := c.add("Go handler", &handler.Target, gets, nil, "")
	c.add("keylease AssumeRole", &g.Target, c.keep(assumeRoles(g.URL, roleARN, g.admin, 0, tables)), bare, "2x")
	fresh(c.add("keylease web identity, every JWT new", &web.Target, c.keep(signIns(web.URL, idp, allFresh)), bare, "4x"))
	c.add("keylease built-in GET, cached", &store.Target, c.keep(smallObjects(http.MethodGet, store.URL, builtinBucket, builtin, cachedObjects)), bare, "4x")
	c.add("keylease built-in GET, past its cache", &store.Target, c.keep(smallObjects(http.MethodGet, store.URL, builtinBucket, builtin, objects)), bare, "4x")
	fresh(c.add("keylease AssumeRole, every policy new", &churn.Target, c.keep(assumeRoles(churn.URL, roleARN, churn.admin, tables, allFresh)), bare, ""))
	return c.run("Server CPU per request, 1 KiB, 16 connections", "µs", cpuMicroseconds)
}

// fill makes a bucket with the objects that smallObjects reads.
func (l *lab) fill(target *load.Target, bucket string, owner aws.Credentials, sessions []aws.Credentials, count int) error {
	api := s3.NewFromConfig(sdkConfig(target.URL, owner, nil), func(o *s3.Options) { o.UsePathStyle = true })
	if _, err := api.HeadBucket(l.ctx, &s3.HeadBucketInput{Bucket: &bucket}); err != nil {
		if _, err := api.CreateBucket(l.ctx, &s3.CreateBucketInput{Bucket: &bucket}); err != nil {
			return err
		}
	}
	puts, err := smallObjects(http.MethodPut, target.URL, bucket, sessions, count)
	if err != nil {
		return err
	}
	_, err = load.Run(l.ctx, target, puts, load.Plan{Connections: connections, Requests: int64(count)})
	return err
}
