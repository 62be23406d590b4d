package archive

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/state/directory"
)

const maxProblems = 1000

// The kinds of Problem.
const (
	Changed = "changed"
	Removed = "removed"
	Foreign = "foreign"
)

// Problem is a file that is not as keylease left it.
type Problem struct {
	Kind, File, Message string
}

// Report is what Verify found. Files, Events and Chains count what is sound.
type Report struct {
	Bucket, PublicKey     string
	Files, Events, Chains int
	// ExpiredBefore is zero until retention has removed a file.
	ExpiredBefore time.Time
	Problems      []Problem
	// Omitted counts the problems past the first thousand.
	Omitted int
}

// verification gathers the files that are there, and the links that say which should be.
type verification struct {
	*Archive
	mu     sync.Mutex
	report Report
	// digests has "" for a file that is there but not sound.
	digests map[string]string
	numbers map[string][]int64 // by chain
	links   []chainEnd
}

// Verify reads every file.
func (a *Archive) Verify(ctx context.Context, progress Progress) (*Report, error) {
	v := &verification{Archive: a, digests: map[string]string{}, numbers: map[string][]int64{}}
	v.report = Report{Bucket: a.Bucket, PublicKey: hex.EncodeToString(a.publicKey())}
	var names []string
	var err error
	if v.links, err = a.chainEnds(ctx); err != nil {
		return nil, err
	}
	err = a.list(ctx, "", func(key string) bool {
		if _, ours := parseName(key); ours {
			names = append(names, key)
		} else if !strings.HasSuffix(key, "/") { // some stores list folders
			v.complain(Foreign, key, "keylease writes no file of such a name")
		}
		return true
	})
	if err == nil {
		err = forEach(ctx, len(names), progress, func(ctx context.Context, r *reader, i int) error { return v.check(ctx, r, names[i]) })
	}
	if err == nil {
		err = v.followLinks(ctx)
	}
	slices.SortFunc(v.report.Problems, func(a, b Problem) int { return strings.Compare(a.File, b.File) })
	v.report.Chains = len(v.numbers)
	return &v.report, err
}

func (a *Archive) publicKey() ed25519.PublicKey { return a.key.Public().(ed25519.PublicKey) }

func (v *verification) complain(kind, file, format string, args ...any) {
	if len(v.report.Problems) == maxProblems {
		v.report.Omitted++
		return
	}
	v.report.Problems = append(v.report.Problems, Problem{kind, file, fmt.Sprintf(format, args...)})
}

// check leaves a file that is not there to the links.
func (v *verification) check(ctx context.Context, r *reader, name string) error {
	if err := v.readStart(ctx, name, maxFile, &r.start); errors.Is(err, errAbsent) {
		return nil
	} else if err != nil && !errors.Is(err, errShort) {
		return err
	}
	file := r.start.Bytes()
	head, err := parseHeader(file)
	signed := err == nil && ed25519.Verify(v.publicKey(), file[signedFrom:], file[signatureAt:signedFrom])
	self := linkTo(name, file)
	parsed, _ := parseName(name)

	v.mu.Lock()
	defer v.mu.Unlock()
	v.digests[name], v.numbers[parsed.chain] = "", append(v.numbers[parsed.chain], parsed.number)
	switch {
	case !signed:
		v.complain(Changed, name, "its contents are not what this installation signed")
	case head.Name != name:
		v.complain(Changed, name, "it is a copy of %s", head.Name)
	default:
		v.digests[name] = self.SHA256
		v.report.Files, v.report.Events = v.report.Files+1, v.report.Events+head.Events
		if head.Previous.Name != "" {
			v.links = append(v.links, chainEnd{link: head.Previous, Node: head.Node})
		}
	}
	return nil
}

func (v *verification) followLinks(ctx context.Context) error {
	view, err := v.Directory.View()
	if err != nil {
		return err
	}
	v.report.ExpiredBefore = cmp.Or(directory.Archives.Get(view, v.Bucket), &directory.Archive{}).ExpiredBefore
	var r reader
	for i := 0; i < len(v.links); i++ {
		want := v.links[i]
		if _, seen := v.digests[want.Name]; !seen {
			if expired(want.Name, v.report.ExpiredBefore) {
				continue
			}
			// It may have been shipped while the bucket was being listed.
			if err := v.check(ctx, &r, want.Name); err != nil {
				return err
			}
		}
		switch digest, seen := v.digests[want.Name]; {
		case !seen:
			v.complain(Removed, want.Name, "node %s shipped it, and it is gone%s", want.Node, v.goneWith(want.Name))
			v.digests[want.Name] = ""
		case digest != "" && digest != want.SHA256:
			v.complain(Changed, want.Name, "it is not the file that its chain names")
		}
	}
	return nil
}

// goneWith counts the files just before a removed one that are gone too, whose names went with it.
func (v *verification) goneWith(name string) string {
	gone, _ := parseName(name)
	var before int64
	for _, number := range v.numbers[gone.chain] {
		if number < gone.number {
			before = max(before, number)
		}
	}
	if more := gone.number - before - 1; more > 0 {
		return fmt.Sprintf(", as are the %d before it in its chain", more)
	}
	return ""
}
