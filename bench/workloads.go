package main

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"runtime"

	"github.com/aws/aws-sdk-go-v2/aws"
	"golang.org/x/sync/errgroup"

	"github.com/keylease/keylease/bench/load"
)

const (
	connections = 16
	tables      = 1000
	objects     = 10_000
	smallSize   = 1 << 10
)

var hasCredentials = load.Contains("</SessionToken>")

func randomBytes(size int) []byte {
	body := make([]byte, size)
	rand.Read(body)
	return body
}

// newWorkload makes count requests, on all cores.
func newWorkload(count int, correct load.Check, request func(i int) (load.Request, error)) (*load.Workload, error) {
	work := &load.Workload{Requests: make([]load.Request, count), Correct: correct}
	var group errgroup.Group
	group.SetLimit(runtime.NumCPU())
	for i := range count {
		group.Go(func() (err error) {
			work.Requests[i], err = request(i)
			return err
		})
	}
	return work, group.Wait()
}

// smallObjects reads or writes count objects of 1 KiB, each session those of its own table.
func smallObjects(method, endpoint, bucket string, sessions []aws.Credentials, count int) (*load.Workload, error) {
	payload, correct := load.Signed(nil), load.HasLength(smallSize)
	if method == http.MethodPut {
		payload, correct = load.Signed(randomBytes(smallSize)), load.HasLength(0)
	}
	return newWorkload(count, correct, func(i int) (load.Request, error) {
		table := i % len(sessions)
		return load.NewRequest(method, fmt.Sprintf("%s/%s/%sdata/%05d.parquet", endpoint, bucket, tablePrefix(table), i), "s3", sessions[table], payload)
	})
}

// reads is smallObjects for GETs through a gateway.
func (g *gateway) reads(count int, callers ...aws.Credentials) (*load.Workload, error) {
	return smallObjects(http.MethodGet, g.URL, proxiedBucket, callers, count)
}

func stsForm(action, role string, table int) url.Values {
	form := url.Values{
		"Action": {action}, "Version": {"2011-06-15"}, "DurationSeconds": {"3600"},
		"RoleSessionName": {fmt.Sprint("engine-", table)}, "Policy": {sessionPolicy(proxiedBucket, table)},
	}
	if role != "" {
		form.Set("RoleArn", role)
	}
	return form
}

// assumeRoles asks for sessions on count tables, from the first on.
func assumeRoles(endpoint, role string, caller aws.Credentials, first, count int) (*load.Workload, error) {
	return newWorkload(count, hasCredentials, func(i int) (load.Request, error) {
		return load.NewRequest(http.MethodPost, endpoint+"/", "sts", caller, load.Form(stsForm("AssumeRole", role, first+i).Encode()))
	})
}

// signIns trades count JWTs, each of another person.
func signIns(endpoint string, issuer *issuer, count int) (*load.Workload, error) {
	return newWorkload(count, hasCredentials, func(i int) (load.Request, error) {
		token, err := issuer.token(i)
		if err != nil {
			return load.Request{}, err
		}
		form := stsForm("AssumeRoleWithWebIdentity", roleARN, i%tables)
		form.Set("WebIdentityToken", token)
		return load.NewRequest(http.MethodPost, endpoint+"/", "sts", aws.Credentials{}, load.Form(form.Encode()))
	})
}
