// Package auditor answers from the record: who did what, who holds a session, and whether the archive is whole.
//
// Each question begins with a roll call, so that it sees what has just happened on every node. Whatever
// an answer could not see, it names as a gap.
package auditor

import (
	"context"
	"fmt"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/archive"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/rollcall"
)

// The topics of roll calls.
const searchTopic, shipTopic, sessionsTopic = "audit-search", "audit-ship", "sessions"

// maxQuestions is how many a node works on at once, which bounds its memory. Others wait.
const maxQuestions = 2

// Node is one node's records. It lasts as long as the process.
type Node struct {
	Trail *audit.Trail
	// Archive is nil if there is none.
	Archive *archive.Archive
	// TrailFile is empty if the trail goes to a stream.
	TrailFile, HistoryDir string
	Ledger                *Ledger

	roll  *rollcall.Roll
	turns chan struct{}
}

// Join has the node answer roll calls.
func (n *Node) Join(roll *rollcall.Roll) {
	n.roll, n.turns = roll, make(chan struct{}, maxQuestions)
	roll.Answer(searchTopic, n.answerSearch)
	roll.Answer(shipTopic, func(ctx context.Context, _ string) (string, error) { return "", n.ship(ctx) })
	roll.Answer(sessionsTopic, func(ctx context.Context, _ string) (string, error) { return "", n.Ledger.flush(ctx) })
}

func (n *Node) ship(ctx context.Context) error {
	if err := n.Trail.Sync(); err != nil || n.Archive == nil {
		return err
	}
	return n.Archive.Flush(ctx)
}

// Service is the questions, for the admin API and the console. Each has its call decided.
type Service struct {
	*Node
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
}

// begin decides a question, and waits for its turn. Call end after it.
func (s *Service) begin(ctx context.Context, call *authz.Call, caller *authn.Principal, action, target string) error {
	if err := s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: action, Resource: "*", Target: target}); err != nil {
		return err
	}
	select {
	case s.turns <- struct{}{}:
		return nil
	case <-ctx.Done():
		return apierr.Throttled("This node is busy with other searches; try again.")
	}
}

func (s *Service) end() { <-s.turns }

// callRoll returns the texts of the nodes that answered, and a gap for each other one.
func (s *Service) callRoll(ctx context.Context, topic, question string) (texts, gaps []string, err error) {
	replies, err := s.roll.Ask(ctx, topic, question)
	if err != nil {
		return nil, nil, apierr.Unavailable("The database", err)
	}
	for _, reply := range replies {
		if reply.Err != nil {
			gaps = append(gaps, fmt.Sprintf("What only node %s holds is missing: %v.", reply.Node, reply.Err))
		} else if reply.Text != "" {
			texts = append(texts, reply.Text)
		}
	}
	return texts, gaps, nil
}

// Verified is the state of the archive.
type Verified struct {
	*archive.Report
	Gaps []string
}

// Verify checks every file of the archive. It needs keylease:VerifyAudit. progress may be nil.
func (s *Service) Verify(ctx context.Context, call *authz.Call, caller *authn.Principal, progress archive.Progress) (*Verified, error) {
	if err := s.begin(ctx, call, caller, "keylease:VerifyAudit", ""); err != nil {
		return nil, err
	}
	defer s.end()
	if s.Archive == nil {
		return nil, apierr.New(http.StatusConflict, "NoArchive", "This node has no audit archive to verify; set audit.archive.bucket and restart it.")
	}
	_, gaps, err := s.callRoll(ctx, shipTopic, "")
	if err != nil {
		return nil, err
	}
	report, err := s.Archive.Verify(ctx, progress)
	if err != nil {
		return nil, apierr.Unavailable("The audit archive", err)
	}
	return &Verified{report, gaps}, nil
}
