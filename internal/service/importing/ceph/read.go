package ceph

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"

	"golang.org/x/sync/errgroup"
)

const (
	// maxEntries bounds each listing, at the number of users that keylease can hold.
	maxEntries    = 200_000
	readsAtOnce   = 16
	suspendedFlag = 1 // of a bucket
)

// Progress is told of each user or bucket that has been read, from several goroutines.
type Progress func(kind string, total int)

// Read fetches the site. RGW has no snapshots, so what is deleted meanwhile is skipped.
func (c *Client) Read(ctx context.Context, progress Progress) (*Site, error) {
	var sections []string
	if err := c.metadata(ctx, "", nil, &sections); err != nil {
		return nil, fmt.Errorf("reading /admin/metadata: %w", err)
	}
	// RGW does not tell its release, but those after 16 keep roles as metadata.
	site := &Site{pacific: !slices.Contains(sections, "roles"), reader: c.AccessKeyID}
	var err error
	if site.users, err = readAll(ctx, c, "user", c.user, progress); err != nil {
		return nil, err
	}
	if site.buckets, err = readAll(ctx, c, "bucket", c.bucket, progress); err != nil {
		return nil, err
	}
	if site.roles, err = c.roles(ctx); errors.Is(err, errDenied) || errors.Is(err, errNotFound) {
		site.rolesHidden = true
	} else if err != nil {
		return nil, err
	}
	// Ceph 16 fails this if it has no provider. A role that trusts one is reported.
	if site.audiences, err = c.audiences(ctx); err != nil && !errors.Is(err, errDenied) && !errors.Is(err, errNotFound) {
		return nil, err
	}
	return site, nil
}

func readAll[T any](ctx context.Context, c *Client, section string, read func(context.Context, string) (*T, error), progress Progress) ([]*T, error) {
	names, err := c.list(ctx, section)
	if err != nil {
		return nil, fmt.Errorf("listing %ss: %w", section, err)
	}
	found := make([]*T, len(names))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(readsAtOnce)
	for i, name := range names {
		group.Go(func() (err error) {
			if found[i], err = read(ctx, name); err != nil && !errors.Is(err, errNotFound) {
				return fmt.Errorf("reading %s %q: %w", section, name, err)
			}
			progress(section+"s", len(names))
			return nil
		})
	}
	err = group.Wait()
	return slices.DeleteFunc(found, func(entry *T) bool { return entry == nil }), err
}

// list sorts the names, so that the same site always gives the same plan.
func (c *Client) list(ctx context.Context, section string) (names []string, err error) {
	query := url.Values{"max-entries": {"1000"}}
	for {
		var page struct {
			Keys      []string `json:"keys"`
			Truncated flag     `json:"truncated"`
			Marker    string   `json:"marker"`
		}
		if err := c.metadata(ctx, section, query, &page); err != nil {
			return nil, err
		}
		switch names = append(names, page.Keys...); {
		case len(names) > maxEntries:
			return nil, fmt.Errorf("there are more than %d, which is the most that an import takes", maxEntries)
		case !bool(page.Truncated):
			slices.Sort(names)
			return slices.Compact(names), nil
		case page.Marker == query.Get("marker"):
			return nil, errors.New("RGW repeats a page; try again")
		}
		query.Set("marker", page.Marker)
	}
}

func entry[T any](ctx context.Context, c *Client, section, name string) (*T, error) {
	var answer struct {
		Data *T `json:"data"`
	}
	err := c.metadata(ctx, section, url.Values{"key": {name}}, &answer)
	if err == nil && answer.Data == nil {
		err = errForeign
	}
	return answer.Data, err
}

type attributes []struct {
	Key   string `json:"key"`
	Value []byte `json:"val"`
}

func (a attributes) get(name string) []byte {
	for _, attribute := range a {
		if attribute.Key == "user.rgw."+name {
			return attribute.Value
		}
	}
	return nil
}

func (c *Client) user(ctx context.Context, id string) (*user, error) {
	data, err := entry[struct {
		user
		Attributes attributes `json:"attrs"`
	}](ctx, c, "user", id)
	if err != nil {
		return nil, err
	}
	found := data.user
	found.ID = id // some releases give the tenant apart
	found.policies, err = decodePolicies(data.Attributes.get("user-policy"))
	return &found, err
}

func (c *Client) bucket(ctx context.Context, name string) (*bucket, error) {
	// A bucket that was resharded may have stale instances. Its entry names the live one.
	head, err := entry[struct {
		Bucket struct {
			Tenant string `json:"tenant"`
			Name   string `json:"name"`
			ID     string `json:"bucket_id"`
		} `json:"bucket"`
	}](ctx, c, "bucket", name)
	if err != nil {
		return nil, err
	}
	data, err := entry[struct {
		Info struct {
			Owner         string `json:"owner"`
			Flags         int    `json:"flags"`
			RequesterPays flag   `json:"requester_pays"`
		} `json:"bucket_info"`
		Attributes attributes `json:"attrs"`
	}](ctx, c, "bucket.instance", name+":"+head.Bucket.ID)
	if errors.Is(err, errNotFound) {
		// To skip a bucket that is there would lose its Denies.
		return nil, errors.New("its instance is missing, as during a deletion or resharding; try again")
	} else if err != nil {
		return nil, err
	}
	found := &bucket{
		tenant: head.Bucket.Tenant, name: head.Bucket.Name, owner: data.Info.Owner,
		suspended: data.Info.Flags&suspendedFlag != 0, requesterPays: bool(data.Info.RequesterPays),
		policy: string(data.Attributes.get("iam-policy")),
	}
	if found.acl, err = decodeACL(data.Attributes.get("acl"), found.owner); err == nil {
		found.block, err = decodeAccessBlock(data.Attributes.get("public-access"))
	}
	return found, err
}
