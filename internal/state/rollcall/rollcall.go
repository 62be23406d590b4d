// Package rollcall puts a question to every node, such as "write what you have buffered".
//
// Nodes cannot reach each other, so a question is a ticket in the database. Each node looks for new
// ones a few times a second, marks those that it has heard, and leaves its reply as another ticket.
package rollcall

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/state/database"
)

// The kinds of ticket.
const questions, heard, replies = "question", "question-heard", "question-reply"

const (
	listenEvery  = 250 * time.Millisecond
	collectEvery = 50 * time.Millisecond
	// A node has hearWithin to say that it is at work, and replyWithin to finish.
	hearWithin  = 5 * time.Second
	replyWithin = 45 * time.Second
	// ticketLife allows for clocks that differ.
	ticketLife = 10 * time.Minute
)

var errSilent = errors.New("it did not answer")

// Handler answers for one node.
type Handler func(ctx context.Context, question string) (string, error)

// Reply is one node's answer, or why there is none.
type Reply struct {
	Node, Text string
	Err        error
}

type question struct{ From, Topic, Text string }

type reply struct{ Text, Failure string }

// Roll is this node's part in roll calls. It is safe for concurrent use once it runs.
type Roll struct {
	db       *database.DB
	id, name string
	handlers map[string]Handler
}

// New takes the node's id and name among DB.Nodes. The id is empty if there can be no other node.
func New(db *database.DB, id, name string) *Roll {
	return &Roll{db: db, id: id, name: name, handlers: map[string]Handler{}}
}

// Answer sets the handler of a topic. Call it before Run.
func (r *Roll) Answer(topic string, handler Handler) { r.handlers[topic] = handler }

// Ask returns a reply for every running node, this one first. Its error is the database's.
func (r *Roll) Ask(ctx context.Context, topic, text string) ([]Reply, error) {
	var others []Reply
	var err error
	var asking sync.WaitGroup
	if r.id != "" {
		asking.Go(func() { others, err = r.askOthers(ctx, question{r.id, topic, text}) })
	}
	own := Reply{Node: r.name}
	own.Text, own.Err = r.handle(ctx, topic, text)
	asking.Wait()
	return append([]Reply{own}, others...), err
}

func (r *Roll) handle(ctx context.Context, topic, text string) (string, error) {
	handler := r.handlers[topic]
	if handler == nil {
		return "", fmt.Errorf("its release knows no %q", topic)
	}
	ctx, cancel := context.WithTimeout(ctx, replyWithin)
	defer cancel()
	return handler(ctx, text)
}

func (r *Roll) put(ctx context.Context, kind, id string, value any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return r.db.PutTicket(ctx, database.Ticket{Kind: kind, ID: id, Body: string(body), Expires: time.Now().Add(ticketLife)})
}

func (r *Roll) askOthers(ctx context.Context, q question) (all []Reply, err error) {
	nodes, err := r.db.Nodes(ctx)
	if nodes = slices.DeleteFunc(nodes, func(n database.Node) bool { return n.ID == r.id }); err != nil || len(nodes) == 0 {
		return nil, err
	}
	id, asked := rand.Text(), time.Now()
	if err := r.put(ctx, questions, id, q); err != nil {
		return nil, err
	}
	defer r.db.Take(ctx, questions, id, time.Time{}) //nolint:errcheck // it expires by itself
	for _, node := range nodes {
		got, err := r.await(ctx, id+node.ID, asked)
		if err != nil {
			return nil, err
		}
		got.Node = node.Name
		all = append(all, got)
	}
	return all, nil
}

func (r *Roll) await(ctx context.Context, id string, asked time.Time) (Reply, error) {
	for ticks := time.Tick(collectEvery); ; <-ticks {
		waited := time.Since(asked)
		body, replied, err := r.db.Take(ctx, replies, id, time.Time{})
		if replied {
			var got reply
			if err = json.Unmarshal([]byte(body), &got); got.Failure != "" {
				err = errors.New(got.Failure)
			}
			return Reply{Text: got.Text, Err: err}, nil
		}
		atWork := true
		if err == nil && waited > hearWithin {
			_, atWork, err = r.db.Peek(ctx, heard, id)
		}
		if err != nil || !atWork || waited > hearWithin+replyWithin {
			return Reply{Err: errSilent}, err
		}
	}
}

// Run answers other nodes until ctx ends. It logs no failure, since whoever asked is told of the silence.
func (r *Roll) Run(ctx context.Context) {
	var answering sync.WaitGroup
	defer answering.Wait()
	for ticks := time.Tick(listenEvery); r.id != ""; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		open := map[string]question{}
		_ = r.db.EachTicket(ctx, questions, time.Now(), func(id, body string) error {
			if q := (question{}); json.Unmarshal([]byte(body), &q) == nil && q.From != r.id {
				open[id+r.id] = q
			}
			return nil
		})
		for id, q := range open {
			if first, _ := r.db.Claim(ctx, database.Ticket{Kind: heard, ID: id, Expires: time.Now().Add(ticketLife)}); first {
				answering.Go(func() { r.reply(ctx, id, q) })
			}
		}
	}
}

func (r *Roll) reply(ctx context.Context, id string, q question) {
	text, err := r.handle(ctx, q.Topic, q.Text)
	answer := reply{Text: text}
	if err != nil {
		answer.Failure = err.Error()
	}
	_ = r.put(ctx, replies, id, answer)
}
