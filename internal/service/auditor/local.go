package auditor

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
)

// shipPatience leaves a roll call the time to search files.
const shipPatience = 20 * time.Second

// localAnswer is what a node has found in its own files.
type localAnswer struct {
	Lines string
	More  bool
	Gaps  []string
}

func (c *collector) merge(local localAnswer) {
	c.take([]byte(local.Lines))
	c.more = c.more || local.More
	for _, gap := range local.Gaps {
		c.addGap(gap)
	}
}

// answerSearch leaves the search to whoever asked, if this node can ship to the archive that it will read.
func (n *Node) answerSearch(ctx context.Context, asked string) (string, error) {
	var q question
	if err := errors.Join(json.Unmarshal([]byte(asked), &q), n.Trail.Sync()); err != nil {
		return "", err
	}
	c := newCollector(q)
	if n.Archive != nil && n.Archive.Bucket == q.Archive {
		shipping, cancel := context.WithTimeout(ctx, shipPatience)
		defer cancel()
		err := n.Archive.Flush(shipping)
		if err == nil {
			return "", nil
		}
		c.addGap(fmt.Sprintf("Node %s cannot ship to the archive, so its own files were searched too: %v.", n.Archive.Node, err))
	}
	if err := n.searchFiles(ctx, c); err != nil {
		return "", err
	}
	c.trim()
	var lines strings.Builder
	for _, m := range c.kept {
		lines.WriteString(m.line)
	}
	answer, err := json.Marshal(localAnswer{lines.String(), c.more, c.gaps})
	return string(answer), err
}

func (n *Node) searchFiles(ctx context.Context, c *collector) error {
	trail, err := openTrail(n.TrailFile)
	for _, file := range trail {
		defer file.Close()
	}
	var oldest time.Time
	for i := 0; i < len(trail) && err == nil; i++ {
		oldest, err = c.scanFile(ctx, trail[i])
	}
	switch {
	case err != nil:
		return err
	case len(trail) == 0:
		c.addGap("A node writes its trail to a stream, so only its changes and sessions were searched. An archive has all.")
	case len(trail) > 1 && c.Since.Before(oldest):
		c.addGap(fmt.Sprintf("A node's trail begins at %s; before that it has only changes and sessions. An archive keeps all.", oldest.Format(time.RFC3339)))
	}
	history, err := os.ReadDir(n.HistoryDir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range slices.Backward(history) {
		file, err := os.Open(filepath.Join(n.HistoryDir, entry.Name()))
		if err == nil {
			_, err = c.scanFile(ctx, file)
			_ = file.Close() // it was only read
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return err
}

// openTrail opens all the files before any is read, newest first, so that a rotation cannot hide one.
func openTrail(path string) (files []*os.File, err error) {
	for age, misses := 0, 0; path != "" && misses < 2; age++ { // a rotation leaves one name free for a moment
		switch file, err := os.Open(audit.RotatedName(path, age)); {
		case errors.Is(err, fs.ErrNotExist):
			misses++
		case err != nil:
			return files, err
		default:
			files = append(files, file)
		}
	}
	return files, nil
}

// scanFile returns the time of the file's first event.
func (c *collector) scanFile(ctx context.Context, file *os.File) (first time.Time, err error) {
	for lines := bufio.NewReaderSize(file, audit.MaxLine); ctx.Err() == nil; {
		line, err := lines.ReadSlice('\n')
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return first, err
		}
		if first.IsZero() {
			first, _ = time.Parse(time.RFC3339Nano, string(audit.StampOf(line))) // else the next line tells
		}
		c.take(line)
	}
	return first, ctx.Err()
}
