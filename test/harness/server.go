//go:build interop

package harness

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
)

const logLinesShown = 60

// Server is a `keylease serve` process. It keeps its ports and data directory across restarts.
type Server struct {
	S3URL, STSURL, AdminURL string
	DataDir                 string
	CAFile                  string          // set by UseTLS
	HTTP                    *http.Client    // trusts CAFile
	Admin                   aws.Credentials // from admin.env, if this node wrote one

	// Settings and Process are read at each start. Listeners and data_dir come from the environment in
	// Process, so Settings leaves them out, and may refer to ${KEYLEASE_LISTEN_ADMIN} and the like.
	Settings string
	Process  Tool

	cmd    *exec.Cmd
	exited chan struct{}
}

// Start runs a server with the given YAML and KEY=value environment until the test ends.
func Start(t testing.TB, settings string, env ...string) *Server {
	t.Helper()
	s := New(t, settings, env...)
	s.Start(t)
	return s
}

// New prepares a server without starting it. If the test fails, the end of the server's log is shown.
func New(t testing.TB, settings string, env ...string) *Server {
	t.Helper()
	port := FreePorts(t)
	s3, sts, admin := loopback(port), loopback(port+1), loopback(port+2)
	process := NewTool(t, Binary(t))
	s := &Server{
		S3URL: "http://" + s3, STSURL: "http://" + sts, AdminURL: "http://" + admin,
		DataDir: filepath.Join(process.Home, "data"), HTTP: plainHTTP, Settings: settings,
	}
	s.Process = process.With("KEYLEASE_DATA_DIR="+s.DataDir, "KEYLEASE_LISTEN_S3="+s3,
		"KEYLEASE_LISTEN_STS="+sts, "KEYLEASE_LISTEN_ADMIN="+admin).With(env...)
	Check(t, os.WriteFile(s.logFile(), nil, 0o600))
	t.Cleanup(func() {
		if s.running() {
			s.Kill(t)
		}
		if t.Failed() {
			lines := strings.Split(s.Log(t), "\n")
			t.Logf("log of %s:\n%s", s.S3URL, strings.Join(lines[max(0, len(lines)-logLinesShown):], "\n"))
		}
	})
	return s
}

// Start launches the server and waits until it is ready.
func (s *Server) Start(t testing.TB) {
	t.Helper()
	s.Launch(t)
	s.AwaitReady(t)
}

// Launch starts the process and returns at once. Follow it with AwaitReady, or Wait if it should refuse to start.
func (s *Server) Launch(t testing.TB) {
	t.Helper()
	if s.running() {
		t.Fatal("the server is running already")
	}
	args := []string{"serve"}
	if s.Settings != "" {
		file := filepath.Join(s.Process.Home, "keylease.yaml")
		Check(t, os.WriteFile(file, []byte(s.Settings), 0o600))
		args = append(args, "--config", file)
	}
	log, err := os.OpenFile(s.logFile(), os.O_WRONLY|os.O_APPEND, 0)
	Check(t, err)
	defer log.Close()

	cmd, exited := s.Process.Command(context.Background(), args...), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // a test that times out runs no cleanup
	Check(t, cmd.Start())
	s.cmd, s.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // the status is read from ProcessState
		close(exited)
	}()
}

// AwaitReady waits for /readyz, then reads admin.env.
func (s *Server) AwaitReady(t testing.TB) {
	t.Helper()
	Eventually(t, func() error {
		if !s.running() {
			t.Fatalf("keylease serve ended: %v", s.cmd.ProcessState)
		}
		return s.Ready()
	})
	exports, err := os.ReadFile(filepath.Join(s.DataDir, "admin.env"))
	if !errors.Is(err, fs.ErrNotExist) {
		Check(t, err)
		s.Admin = ExportedCredentials(t, string(exports))
	}
}

// Ready asks /readyz once.
func (s *Server) Ready() error {
	client := http.Client{Transport: s.HTTP.Transport, Timeout: Patience}
	response, err := client.Get(s.AdminURL + "/readyz")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("/readyz: %s", response.Status)
	}
	return nil
}

// Signal sends a signal to the process.
func (s *Server) Signal(t testing.TB, signal os.Signal) {
	t.Helper()
	Check(t, s.cmd.Process.Signal(signal))
}

// Wait returns the exit status once the process has ended, or -1 if a signal ended it.
func (s *Server) Wait(t testing.TB) int {
	t.Helper()
	Eventually(t, func() error {
		if s.running() {
			return errors.New("keylease serve has not ended")
		}
		return nil
	})
	s.HTTP.CloseIdleConnections()
	return s.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM, and fails the test unless the server exits 0.
func (s *Server) Stop(t testing.TB) {
	t.Helper()
	s.Signal(t, syscall.SIGTERM)
	if s.Wait(t) != 0 {
		t.Fatalf("after SIGTERM: %v, want exit status 0", s.cmd.ProcessState)
	}
}

// Kill ends the server with SIGKILL.
func (s *Server) Kill(t testing.TB) {
	t.Helper()
	s.Signal(t, syscall.SIGKILL)
	s.Wait(t)
}

// Restart is Stop, then Start.
func (s *Server) Restart(t testing.TB) {
	t.Helper()
	s.Stop(t)
	s.Start(t)
}

// PID returns the id of the process.
func (s *Server) PID() int { return s.cmd.Process.Pid }

// PeakMiB returns the most memory that the process has had.
func (s *Server) PeakMiB(t testing.TB) int {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID()))
	Check(t, err)
	_, value, _ := strings.Cut(string(status), "VmHWM:")
	var kib int
	_, err = fmt.Sscan(value, &kib)
	Check(t, err)
	return kib >> 10
}

// Log returns all that the server has printed, over every start.
func (s *Server) Log(t testing.TB) string {
	t.Helper()
	log, err := os.ReadFile(s.logFile())
	Check(t, err)
	return string(log)
}

func (s *Server) logFile() string { return filepath.Join(s.Process.Home, "keylease.log") }

func (s *Server) running() bool {
	select {
	case <-s.exited:
		return false
	default:
		return s.cmd != nil
	}
}
