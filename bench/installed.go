package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
)

const nginxSettings = `daemon off; master_process off; pid %[1]s/nginx-%[3]s.pid; error_log stderr;
events {}
http {
  access_log off; client_max_body_size 0; keepalive_requests 100000000;
  client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s; uwsgi_temp_path %[1]s; scgi_temp_path %[1]s;
  ssl_certificate %[6]s; ssl_certificate_key %[6]s; ssl_protocols TLSv1.3; proxy_ssl_protocols TLSv1.3;
  upstream origin { server 127.0.0.1:%[2]s; keepalive 64; keepalive_requests 100000000; }
  server {
    listen 127.0.0.1:%[3]s %[4]s;
    client_body_buffer_size 256k;
    location / {
      proxy_pass %[5]s://origin; proxy_http_version 1.1; proxy_set_header Connection "";
      proxy_buffering off; proxy_request_buffering off; proxy_buffer_size 256k; proxy_buffers 4 256k; proxy_busy_buffers_size 256k;
    }
  }
}`

var installedKey = aws.Credentials{AccessKeyID: "BENCH", SecretAccessKey: "bench-secret"}

func isInstalled(program string) bool {
	_, err := exec.LookPath(program)
	return err == nil
}

// startNginx returns nil if nginx is not on PATH.
func (l *lab) startNginx(over transport) (*process, error) {
	if !isInstalled("nginx") {
		return nil, nil
	}
	port, listen, scheme := freePort(), "", "http"
	if over == withTLS {
		listen, scheme = "ssl", "https"
	}
	path := filepath.Join(l.dir, "nginx-"+port+".conf")
	if err := os.WriteFile(path, fmt.Appendf(nil, nginxSettings, l.dir, l.originFor(over).port, port, listen, scheme, l.certificate), 0o600); err != nil {
		return nil, err
	}
	return l.start(over, port, nil, "nginx", "-e", "stderr", "-c", path)
}

// addInstalledPeers starts those that are on PATH: versitygw as a proxy to the origin, and SeaweedFS as a store.
func (l *lab) addInstalledPeers() error {
	port := freePort()
	versityErr := l.addInstalled("versitygw proxy", port, []string{"ROOT_ACCESS_KEY=" + installedKey.AccessKeyID, "ROOT_SECRET_KEY=" + installedKey.SecretAccessKey},
		"versitygw", "--port", "127.0.0.1:"+port, "--quiet", "--keep-alive",
		"s3", "--endpoint", l.origin.URL, "--use-path-style", "--disable-data-integrity-check", "--access", "GATEWAY", "--secret", "gateway-secret")

	port = freePort()
	args := []string{
		"server", "-dir=" + l.dir, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.volumeSizeLimitMB=1024", "-volume.max=100",
		"-volume.preStopSeconds=0", "-volume.minFreeSpace=100MiB", "-filer", "-filer.localSocket=" + filepath.Join(l.dir, "filer.sock"),
		"-s3", "-s3.port=" + port, "-s3.port.iceberg=0", "-s3.localSocket=" + filepath.Join(l.dir, "s3.sock"),
	}
	for _, name := range []string{"s3.port.grpc", "master.port", "master.port.grpc", "volume.port", "volume.port.grpc", "filer.port", "filer.port.grpc"} {
		args = append(args, "-"+name+"="+freePort())
	}
	return errors.Join(versityErr, l.addInstalled("SeaweedFS", port, keyVariables(installedKey), "weed", args...))
}

func (l *lab) addInstalled(name, port string, env []string, program string, args ...string) error {
	if !isInstalled(program) {
		return nil
	}
	server, err := l.start(plainHTTP, port, env, program, args...)
	if err != nil {
		return err
	}
	l.peers = append(l.peers, peer{Target: server.Target, name: name, key: installedKey})
	// A store of several parts listens before it can write.
	for deadline := time.Now().Add(startTimeout); ; time.Sleep(time.Second) {
		if err = l.fill(&server.Target, peerBucket, installedKey, []aws.Credentials{installedKey}, 1); err == nil || l.ctx.Err() != nil || time.Now().After(deadline) {
			return err
		}
	}
}

func keyVariables(key aws.Credentials) []string {
	return []string{"AWS_ACCESS_KEY_ID=" + key.AccessKeyID, "AWS_SECRET_ACCESS_KEY=" + key.SecretAccessKey, "AWS_SESSION_TOKEN=" + key.SessionToken}
}
