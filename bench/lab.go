package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/keylease/keylease/bench/load"
)

const startTimeout = 2 * time.Minute

// lab is one section's processes and files.
type lab struct {
	options
	ctx context.Context
	dir string
	// origin and secureOrigin stand in for stores that answer at once.
	origin, secureOrigin *process
	// certificate is the file of every TLS server, and tls the settings of a client that trusts it.
	certificate string
	tls         *tls.Config
	cleanups    []func() error
}

// process is a server that the lab started.
type process struct {
	load.Target
	port string
	stop func() error
}

func newLab(ctx context.Context, o options) (*lab, error) {
	dir, err := os.MkdirTemp("", "keylease-bench-")
	if err != nil {
		return nil, err
	}
	l := &lab{options: o, ctx: ctx, dir: dir, cleanups: []func() error{func() error { return os.RemoveAll(dir) }}}
	if err := l.startOrigins(); err != nil {
		return nil, errors.Join(err, l.close())
	}
	return l, nil
}

func (l *lab) startOrigins() (err error) {
	if err = l.writeCertificate(); err == nil {
		l.origin, err = l.startFloor(plainHTTP)
	}
	if err == nil {
		l.secureOrigin, err = l.startFloor(withTLS)
	}
	return err
}

// transport says whether a server speaks TLS, to its clients and to its origin.
type transport bool

const plainHTTP, withTLS transport = false, true

func (l *lab) originFor(over transport) *process {
	if over == withTLS {
		return l.secureOrigin
	}
	return l.origin
}

func (l *lab) close() (err error) {
	for _, cleanup := range slices.Backward(l.cleanups) {
		err = errors.Join(err, cleanup())
	}
	return err
}

func freePort() string {
	server := httptest.NewUnstartedServer(nil)
	defer server.Listener.Close()
	return strconv.Itoa(server.Listener.Addr().(*net.TCPAddr).Port)
}

// start runs a server with only the given environment, and waits until it takes connections.
func (l *lab) start(over transport, port string, env []string, program string, args ...string) (*process, error) {
	var output strings.Builder
	command := exec.CommandContext(l.ctx, program, args...)
	command.Env, command.Stdout, command.Stderr = append(env, "AWS_EC2_METADATA_DISABLED=true"), &output, &output
	if err := command.Start(); err != nil {
		return nil, err
	}
	ended := make(chan struct{})
	go func() {
		_ = command.Wait() // an early end shows as a failed start or run
		close(ended)
	}()
	p := &process{Target: load.Target{URL: "http://127.0.0.1:" + port, PIDs: []int{command.Process.Pid}}, port: port}
	if over == withTLS {
		p.URL, p.TLS = "https://127.0.0.1:"+port, l.tls
	}
	p.stop = func() error {
		_ = command.Process.Signal(syscall.SIGTERM) // it may have been stopped before
		<-ended
		return nil
	}
	l.cleanups = append(l.cleanups, p.stop)

	for deadline := time.Now().Add(startTimeout); time.Now().Before(deadline); {
		if conn, err := net.Dial("tcp", "127.0.0.1:"+port); err == nil {
			return p, conn.Close()
		}
		select {
		case <-ended:
			return nil, fmt.Errorf("%s ended: %s", program, &output)
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil, fmt.Errorf("%s did not start", program)
}

func (l *lab) startFloor(over transport, args ...string) (*process, error) {
	if over == withTLS {
		args = append(args, "-tls", l.certificate)
	}
	port := freePort()
	return l.start(over, port, nil, l.floor, append(args, "-port", port)...)
}

func (l *lab) startProxy(over transport) (*process, error) {
	return l.startFloor(over, "-origin", l.originFor(over).port)
}

// writeCertificate uses the standard library's test certificate for 127.0.0.1.
func (l *lab) writeCertificate() error {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	if err != nil {
		return err
	}
	l.certificate, l.tls = filepath.Join(l.dir, "tls.pem"), &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
	l.tls.RootCAs.AddCert(server.Certificate())
	return os.WriteFile(l.certificate, slices.Concat(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})), 0o600)
}

// readExports returns the variables in a file of export lines.
func readExports(path string) (map[string]string, error) {
	text, err := os.ReadFile(path)
	exports := map[string]string{}
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(strings.TrimPrefix(strings.TrimSpace(line), "export "), "=")
		exports[name] = strings.Trim(value, "'")
	}
	return exports, err
}
