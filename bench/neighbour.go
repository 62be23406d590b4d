package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"golang.org/x/sync/errgroup"

	"github.com/keylease/keylease/bench/load"
)

const (
	noisyConnections = 64
	// The quiet caller stays under the limit that both have.
	neighbourLimits = "per_identity: {requests_per_second: 100}"
	quietPause      = 15 * time.Millisecond
)

// neighbours are two users of one node.
type neighbours struct {
	*gateway
	name         string
	quiet, noisy *load.Workload
	// Each round's median latency of the quiet one alone, its ratio beside the noisy one, and what that one got a second.
	alone, ratios, served []float64
}

func (l *lab) measureNeighbours() error {
	limited, limitedErr := l.startNeighbours("100 requests a second each", neighbourLimits)
	free, freeErr := l.startNeighbours("no limits", "")
	if err := errors.Join(limitedErr, freeErr); err != nil {
		return err
	}
	for range l.runs {
		if err := errors.Join(limited.round(), free.round()); err != nil {
			return err
		}
	}
	rows := [][]string{{fmt.Sprintf("A quiet caller's median latency beside %d busy connections", noisyConnections), "alone, µs", "ratio", "range", "noisy, served a second"}}
	for _, n := range []*neighbours{limited, free} {
		rows = append(rows, []string{
			n.name, fmt.Sprintf("%.0f", median(n.alone)), fmt.Sprintf("%.2fx", median(n.ratios)),
			fmt.Sprintf("%.2f-%.2f", slices.Min(n.ratios), slices.Max(n.ratios)), fmt.Sprintf("%.0f", median(n.served)),
		})
	}
	return printTable(rows...)
}

func (l *lab) startNeighbours(name, limits string) (*neighbours, error) {
	g, err := l.startLimitedGateway(limits, "", "", nil)
	if err != nil {
		return nil, err
	}
	quiet, quietErr := g.readsOfNewUser("quiet")
	noisy, noisyErr := g.readsOfNewUser("noisy")
	return &neighbours{gateway: g, name: name, quiet: quiet, noisy: noisy}, errors.Join(quietErr, noisyErr)
}

func (g *gateway) readsOfNewUser(name string) (*load.Workload, error) {
	api, ctx := iam.NewFromConfig(sdkConfig(g.URL, g.admin, nil)), g.lab.ctx
	_, createErr := api.CreateUser(ctx, &iam.CreateUserInput{UserName: &name})
	_, putErr := api.PutUserPolicy(ctx, &iam.PutUserPolicyInput{UserName: &name, PolicyName: aws.String("s3"), PolicyDocument: aws.String(allowS3)})
	made, keyErr := api.CreateAccessKey(ctx, &iam.CreateAccessKeyInput{UserName: &name})
	if err := errors.Join(createErr, putErr, keyErr); err != nil {
		return nil, err
	}
	key := aws.Credentials{AccessKeyID: *made.AccessKey.AccessKeyId, SecretAccessKey: *made.AccessKey.SecretAccessKey}
	return smallObjects(http.MethodGet, g.URL, proxiedBucket, []aws.Credentials{key}, tables)
}

func (n *neighbours) round() error {
	quietRun := func(ctx context.Context) (float64, error) {
		result, err := load.Run(ctx, &n.Target, n.quiet, load.Plan{Connections: 1, Duration: n.lab.duration, Pause: quietPause})
		if err != nil {
			return 0, err
		}
		return median(result.Microseconds), nil
	}
	alone, err := quietRun(n.lab.ctx)
	if err != nil {
		return err
	}
	var noise load.Result
	group, ctx := errgroup.WithContext(n.lab.ctx)
	group.Go(func() (err error) {
		noise, err = load.Run(ctx, &n.Target, n.noisy, load.Plan{Connections: noisyConnections, Duration: n.lab.duration, IgnoreSlowDown: true})
		return err
	})
	beside, err := quietRun(ctx)
	n.alone, n.ratios = append(n.alone, alone), append(n.ratios, beside/alone)
	err = errors.Join(err, group.Wait())
	n.served = append(n.served, float64(noise.Requests)/noise.Elapsed.Seconds())
	return err
}
