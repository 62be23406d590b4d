package console

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/s3call"
)

const filesPerPage = 100

type bucketsView struct {
	place
	Access  accessView
	Buckets part[bucketEntry]
	Pager   pager
}

type bucketEntry struct {
	Name string
	// Folders are the ways in, for someone who has no right to the bucket's top.
	Folders []string `xml:"-"`
}

func (b *browser) page() error {
	if b.Bucket != "" {
		return b.folderPage()
	}
	var list struct {
		Buckets           []bucketEntry `xml:"Buckets>Bucket"`
		ContinuationToken string
	}
	err := b.s3.Decode(&s3call.Request{
		Operation: "ListBuckets", Method: http.MethodGet, Query: b.paged(url.Values{"max-buckets": {strconv.Itoa(filesPerPage)}}, b.query("q")),
	}, &list)
	entrances := b.decider.Entrances(b.ctx(), b.call, b.s3.Caller)
	for i, bucket := range list.Buckets {
		if folders := entrances.Folders(bucket.Name); !slices.Contains(folders, "") {
			list.Buckets[i].Folders = folders
		}
	}
	return b.show("files", "/files", "Files", bucketsView{b.place, b.access(), partOf(b.request, list.Buckets, err), b.pager("/files", list.ContinuationToken)})
}

// paged adds what the two listings share. The store does the filtering and paging, so no folder is too large.
func (b *browser) paged(query url.Values, prefix string) url.Values {
	if prefix != "" {
		query.Set("prefix", prefix)
	}
	if from := b.http.URL.Query().Get("from"); from != "" {
		query.Set("continuation-token", from)
	}
	return query
}

type folderView struct {
	place
	// Hidden is the key of an object that has just been deleted, and whose versions are kept.
	Filter, Hidden string
	Folders        []entry
	Files          []entry
	// Unlisted is why the folder was not listed. Folders then has those below it that policy opens.
	Unlisted *problem
	// Removable says that the folder is an empty object with nothing under it.
	Removable bool
	Pager     pager
}

type entry struct {
	Name         string `xml:"-"`
	Key          listedName
	Size         int64
	LastModified time.Time
}

// listedName is a name in a listing with encoding-type=url, without which XML cannot carry every key.
type listedName string

func (n *listedName) UnmarshalText(text []byte) error {
	name, err := url.QueryUnescape(string(text))
	*n = listedName(name)
	return err
}

func (n listedName) String() string { return string(n) }

func (b *browser) folderPage() error {
	b.Key, b.Version = "", "" // a deletion that failed leads here
	view := folderView{place: b.place, Filter: b.http.URL.Query().Get("q"), Hidden: b.http.URL.Query().Get("hidden")}
	var list struct {
		Contents              []entry
		Prefixes              []listedName `xml:"CommonPrefixes>Prefix"`
		NextContinuationToken string
	}
	query := url.Values{"list-type": {"2"}, "delimiter": {"/"}, "encoding-type": {"url"}, "prefix": {""}, "max-keys": {strconv.Itoa(filesPerPage)}}
	err := b.s3.Decode(&s3call.Request{Operation: "ListObjectsV2", Method: http.MethodGet, Bucket: b.Bucket, Query: b.paged(query, b.Prefix+view.Filter)}, &list)
	if apierr.HasCode(err, "AccessDenied") {
		view.Unlisted, list.Prefixes = b.problem(err), b.openFolders(b.Prefix+view.Filter)
		if list.Prefixes == nil && b.failure == nil {
			b.form, b.failure = "listing", err
			b.refuse(err)
		}
	} else if err != nil {
		return err
	}
	for _, prefix := range list.Prefixes {
		view.Folders = append(view.Folders, entry{Name: cmp.Or(undisguised(strings.TrimSuffix(strings.TrimPrefix(string(prefix), b.Prefix), "/")), "/"), Key: prefix})
	}
	for _, file := range list.Contents {
		if file.Name = undisguised(strings.TrimPrefix(string(file.Key), b.Prefix)); file.Name != "" {
			view.Files = append(view.Files, file)
		}
	}
	view.Pager = b.pager("/files", list.NextContinuationToken)
	view.Removable = len(list.Contents) == 1 && view.Files == nil && view.Folders == nil && view.Pager == pager{} && list.Contents[0].Size == 0
	return b.show("folder", "/files", nameOf(b.Bucket+"/"+b.Prefix), view)
}

func (b *browser) openFolders(prefix string) (open []listedName) {
	for _, folder := range b.decider.Entrances(b.ctx(), b.call, b.s3.Caller).Folders(b.Bucket) {
		if folder != b.Prefix && strings.HasPrefix(folder, prefix) {
			open = append(open, listedName(folder))
		}
	}
	return open
}

func (b *browser) createFolder() error {
	name := strings.Trim(b.field("name"), "/")
	if slices.ContainsFunc(strings.Split(name, "/"), func(part string) bool { return part == "" || part == "." || part == ".." }) {
		return apierr.Validation(`Give the folder a name, other than "." or "..".`)
	}
	req := &s3call.Request{Operation: "PutObject", Method: http.MethodPut, Bucket: b.Bucket, Key: b.Prefix + name + "/"}
	_, err := b.s3.Do(req)
	return b.finish(err, "created", "/files", "role", b.Role, "bucket", b.Bucket, "prefix", req.Key)
}
