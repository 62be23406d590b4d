package suggest

import (
	"regexp"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/usage"
)

const (
	// A folder is opened once one action has been taken on more of its own objects or folders than this.
	// A bucket's top takes atTop times as many, since it is the likeliest to be shared.
	maxObjects, maxFolders, atTop = 3, 8, 4
	// minSeries is how many folders must differ only in their digits for those to count as varying.
	minSeries = 4
)

var (
	// varying finds a date, a UUID, a digest or a timestamp.
	varying = regexp.MustCompile(`(?i)(^|=)(19|20)\d\d$|(19|20)\d\d[-_.](0[1-9]|1[0-2])|[0-9a-f]{8}(-[0-9a-f]{4}){3}-|[0-9a-f]{16}|\d{8}`)
	// numbered finds what varies in an object's own name besides. In a folder's, it is as likely to tell tenants apart.
	numbered = regexp.MustCompile(`(?i)\d{3}|(part|chunk|seg|segment|shard|block)[-_.]?\d`)
	digits   = regexp.MustCompile(`\d+`)
)

// wishes turns the names that were used into those to allow. All names here are usage.Access names.
type wishes struct {
	// folders has each folder on the way to a name, without its last slash.
	folders map[string]bool
	// children has what each action touched in each folder, and series the same by the shape of the name.
	children, series map[place]map[string]bool
	// open has the beginnings under which some action on objects is wished for.
	open map[string]bool
}

type place struct {
	action, folder string
	isFolder       bool
	shape          string
}

// step is one segment of a name, after the bucket.
type step struct {
	place
	name, rest string
}

func stepsOf(u *usage.Use) (steps []step) {
	_, key := usage.SplitS3(u.Name)
	for key != "" {
		name, rest, isFolder := strings.Cut(key, "/")
		steps = append(steps, step{place{action: u.Action, folder: strings.TrimSuffix(u.Name, key), isFolder: isFolder}, name, rest})
		key = rest
	}
	return steps
}

func (s step) inSeries() place {
	s.shape = digits.ReplaceAllString(s.name, "0")
	return s.place
}

func newWishes(deeds []deed) *wishes {
	w := &wishes{folders: map[string]bool{}, children: map[place]map[string]bool{}, series: map[place]map[string]bool{}, open: map[string]bool{}}
	for _, d := range deeds {
		for _, s := range stepsOf(d.Use) {
			w.folders[s.folder+s.name] = w.folders[s.folder+s.name] || s.isFolder
		}
	}
	add := func(to map[place]map[string]bool, at place, name string) {
		if to[at] == nil {
			to[at] = map[string]bool{}
		}
		to[at][name] = true
	}
	for _, d := range deeds {
		for _, s := range stepsOf(d.Use) {
			s.isFolder = w.folders[s.folder+s.name]
			add(w.children, s.place, s.name)
			add(w.series, s.inSeries(), s.name)
		}
	}
	for _, d := range deeds {
		if names := w.generalise(d.Use); names.Spread && !d.Is(usage.Listing) {
			w.open[names.Text] = true
		}
	}
	return w
}

// generalise cuts a name at its first segment that varies, or that is one of many.
func (w *wishes) generalise(u *usage.Use) policy.Names {
	for i, s := range stepsOf(u) {
		// Clients ask whether a folder's name is an object's too. That must not open the folder above.
		s.isFolder = w.folders[s.folder+s.name]
		limit, series := maxObjects, 2
		if s.isFolder {
			limit, series = maxFolders, minSeries
		}
		if i == 0 {
			limit *= atTop
		}
		varies := varying.MatchString(s.name) || !s.isFolder && numbered.MatchString(s.name) || isShard(s) || len(w.series[s.inSeries()]) >= series
		switch {
		case varies && (i == 0 || s.isFolder && !strings.Contains(s.name, "=")):
			return policy.Names{Text: s.folder + stem(s.name), Spread: true}
		case varies, len(w.children[s.place]) > limit:
			return policy.Names{Text: s.folder, Spread: true}
		}
	}
	return policy.Names{Text: u.Name, Spread: u.Coarse}
}

// isShard knows a folder such as ab/ in ab/abcdef…, by which a store of digests spreads them out.
func isShard(s step) bool {
	digest := s.rest[strings.LastIndexByte(s.rest, '/')+1:]
	return len(s.name) == 2 && strings.HasPrefix(digest, s.name) && len(digest) >= 16 && strings.Trim(digest, "0123456789abcdef") == ""
}

// stem returns the words before the first one that varies, as "backup-" of "backup-2026-01-31".
func stem(name string) string {
	end := strings.IndexAny(name+"0", "0123456789")
	if found := varying.FindStringIndex(name); found != nil {
		end = min(end, found[0]+1)
	}
	return name[:strings.LastIndexAny(name[:end], "-_.=")+1]
}

// of returns a use's wish, without its example.
func (w *wishes) of(u *usage.Use) policy.Wish {
	names := w.generalise(u)
	bucket, prefix := usage.SplitS3(names.Text)
	switch {
	case u.Is(usage.ExistenceCheck):
		return policy.Wish{Resource: names, Tests: []policy.Test{{Operator: "Bool", Key: policy.ExistenceKey, Values: []string{"true"}}}}
	case u.Action == "s3:ListAllMyBuckets":
		return policy.Wish{Resource: policy.Names{Text: strings.TrimSuffix(u.Name, "*"), Spread: true}}
	case !u.Is(usage.Listing) || bucket == "":
		return policy.Wish{Resource: names}
	}
	wish := policy.Wish{Resource: policy.Names{Text: strings.TrimSuffix(names.Text, "/"+prefix)}}
	// A listing that is not by folder shows all that begins with its prefix.
	wish.Prefix = &policy.Names{Text: prefix, Spread: names.Spread || !u.Is(usage.ByFolder)}
	for end := len(wish.Resource.Text) + 1; end <= len(names.Text); end++ {
		if w.open[names.Text[:end]] {
			wish.Prefix = &policy.Names{Text: names.Text[len(wish.Resource.Text)+1 : end], Spread: true}
			break
		}
	}
	if !wish.Prefix.Spread {
		wish.Tests = []policy.Test{{Operator: "StringEquals", Key: "s3:delimiter", Values: []string{"/"}}}
	}
	switch {
	case wish.Prefix.Text == "" && wish.Prefix.Spread:
		wish.Prefix = nil
	case wish.Prefix.Text == "":
		wish.Prefix, wish.Tests = nil, append(wish.Tests, policy.Test{Operator: "StringEqualsIfExists", Key: "s3:prefix", Values: []string{""}})
	}
	return wish
}
