package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/bench/load"
)

const (
	peerBucket = "keylease-bench"
	assumeRole = "AssumeRole"
	cephRig    = "test/rigs/radosgw"
)

// peer is another S3 server. It is measured with its long-term key, and on AssumeRole if it has a role.
type peer struct {
	load.Target
	name, role string
	key        aws.Credentials
}

func (o *options) addPeer(text string) error {
	fields := strings.Split(text+",", ",")
	if len(fields) < 4 {
		return errors.New("want NAME,URL,PID[+PID...][,ROLE_ARN]")
	}
	p := peer{name: fields[0], role: fields[3], key: aws.Credentials{AccessKeyID: os.Getenv("AWS_ACCESS_KEY_ID"), SecretAccessKey: os.Getenv("AWS_SECRET_ACCESS_KEY")}}
	p.URL = strings.TrimSuffix(fields[1], "/")
	if _, err := p.Address(); err != nil {
		return err
	}
	if err := p.addPIDs(strings.Split(fields[2], "+")...); err != nil {
		return err
	}
	o.peers = append(o.peers, p)
	return nil
}

func (p *peer) addPIDs(texts ...string) error {
	for _, text := range texts {
		pid, err := strconv.Atoi(text)
		if err != nil {
			return fmt.Errorf("%q is not a process id", text)
		}
		p.PIDs = append(p.PIDs, pid)
	}
	return nil
}

func (l *lab) addCeph() error {
	if !l.ceph {
		return nil
	}
	ceph, err := l.startCeph()
	l.peers = append(l.peers, ceph)
	return err
}

// startCeph counts the gateway, monitor and OSD together.
func (l *lab) startCeph() (peer, error) {
	dir := filepath.Join(l.dir, "ceph")
	l.cleanups = append(l.cleanups, exec.Command(cephRig, "down", dir).Run)
	if output, err := exec.CommandContext(l.ctx, cephRig, "up", dir, "18470").CombinedOutput(); err != nil {
		return peer{}, fmt.Errorf("starting Ceph (-ceph=false goes without): %w: %s", err, output)
	}
	exports, exportsErr := readExports(filepath.Join(dir, "env"))
	processes, err := os.ReadFile(filepath.Join(dir, "pids"))
	ceph := peer{name: "Ceph RGW", role: exports["RGW_ROLE_ARN"], key: aws.Credentials{AccessKeyID: exports["RGW_ACCESS_KEY"], SecretAccessKey: exports["RGW_SECRET_KEY"]}}
	ceph.URL = exports["RGW_ENDPOINT"]
	for line := range strings.Lines(string(processes)) {
		err = errors.Join(err, ceph.addPIDs(strings.Fields(line)[0]))
	}
	return ceph, errors.Join(exportsErr, err)
}

// measurePeers has a section of its own, since a store's background work would disturb the other figures.
func (l *lab) measurePeers() error {
	g, err := l.startGateway(setup{})
	if err != nil {
		return err
	}
	sessions, err := g.sessions(proxiedBucket, tables)
	if err = errors.Join(err, l.addInstalledPeers(), l.addCeph()); err != nil {
		return err
	}
	c := &comparison{lab: l, plan: load.Plan{Connections: connections, Duration: l.duration}}
	ours := map[string]*trial{assumeRole: c.add("keylease "+assumeRole, &g.Target, c.keep(assumeRoles(g.URL, roleARN, g.admin, 0, tables)), nil, "")}
	for _, method := range []string{http.MethodGet, http.MethodPut} {
		ours[method] = c.add("keylease proxied "+method, &g.Target, c.keep(smallObjects(method, g.URL, proxiedBucket, sessions, objects)), nil, "")
	}
	for _, p := range l.peers {
		if err := p.addTrials(c, ours); err != nil {
			return err
		}
	}
	return c.run("Peers' CPU per request, 1 KiB, 16 connections", "µs", cpuMicroseconds)
}

func (p *peer) addTrials(c *comparison, ours map[string]*trial) error {
	const count = 200
	key := []aws.Credentials{p.key}
	if err := c.lab.fill(&p.Target, peerBucket, p.key, key, count); err != nil {
		return fmt.Errorf("%s: %w", p.name, err)
	}
	if p.role != "" {
		c.add(p.name+" "+assumeRole, &p.Target, c.keep(assumeRoles(p.URL, p.role, p.key, 0, tables)), ours[assumeRole], "")
	}
	for _, method := range []string{http.MethodGet, http.MethodPut} {
		c.add(p.name+" "+method, &p.Target, c.keep(smallObjects(method, p.URL, peerBucket, key, count)), ours[method], "")
	}
	return nil
}
