package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/bench/load"
)

// jobRounds is few, and none warms up, since a job takes many seconds.
const jobRounds = 3

// measureJobs times the AWS CLI on Ceph, directly and through keylease with a session.
func (l *lab) measureJobs() error {
	if !l.ceph || !isInstalled("aws") {
		return printTable([]string{"The job is left out: it needs Ceph (-ceph), and aws on PATH."})
	}
	ceph, err := l.startCeph()
	if err != nil {
		return err
	}
	g, err := l.startGateway(setup{store: &ceph})
	if err != nil {
		return err
	}
	api := s3.NewFromConfig(sdkConfig(ceph.URL, ceph.key, nil), func(o *s3.Options) { o.UsePathStyle = true })
	_, bucketErr := api.CreateBucket(l.ctx, &s3.CreateBucketInput{Bucket: aws.String(proxiedBucket)})
	sessions, err := g.sessions(proxiedBucket, 1)
	files := filepath.Join(l.dir, "files")
	err = errors.Join(err, bucketErr, os.Mkdir(files, 0o700))
	for i := 0; i < l.files && err == nil; i++ {
		err = os.WriteFile(filepath.Join(files, fmt.Sprint(i)), randomBytes(smallSize), 0o600)
	}
	if err != nil {
		return err
	}

	direct, through := &trial{name: "directly"}, &trial{name: "through keylease"}
	through.floor = direct
	for round := range min(l.runs, jobRounds) {
		target := fmt.Sprintf("s3://%s/%s%d/", proxiedBucket, tablePrefix(0), round)
		if err := errors.Join(l.sync(direct, ceph.URL, ceph.key, files, target+"direct"), l.sync(through, g.URL, sessions[0], files, target+"through")); err != nil {
			return err
		}
	}
	c := &comparison{trials: []*trial{direct, through}}
	return c.print(fmt.Sprintf("aws s3 sync of %d small files to Ceph", l.files), "ms", func(r load.Result) float64 { return float64(r.Elapsed.Milliseconds()) })
}

func (l *lab) sync(t *trial, endpoint string, key aws.Credentials, from, to string) error {
	command := exec.CommandContext(l.ctx, "aws", "s3", "sync", "--no-progress", "--endpoint-url", endpoint, "--region", "us-east-1", from, to)
	command.Env = append(keyVariables(key), "PATH="+os.Getenv("PATH"), "AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE="+os.DevNull)
	began := time.Now()
	output, err := command.CombinedOutput()
	t.results = append(t.results, load.Result{Elapsed: time.Since(began)})
	if copied := bytes.Count(output, []byte("upload: ")); err != nil || copied != l.files {
		return errors.Join(err, fmt.Errorf("%s: aws copied %d files: %s", t.name, copied, output[max(len(output)-400, 0):]))
	}
	return nil
}
