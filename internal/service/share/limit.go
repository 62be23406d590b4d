package share

import (
	"context"
	"fmt"
	"math/bits"
	"net/http"
	"strconv"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

// A limit of N downloads is a budget of N times the object. Each answer takes its part of the object from
// the budget, in one statement and before its first byte, so neither ranges nor races get more. Parts are
// counted and not bytes, since the object may be replaced by one of another size.
const (
	// whole is one download. It is more than the bytes of any object, and MaxDownloads of them fit in 63 bits.
	whole = 1 << 43
	// roundedAway is more than is left over when a download is taken in very many ranges, each rounded down.
	roundedAway = 1 << 20

	countTicket   = "share-downloads"
	refundTimeout = 5 * time.Second
)

var errUsedUp = apierr.New(http.StatusGone, "LinkUsedUp", "This link has reached its limit on downloads, which counts broken ones too. Ask whoever sent it for a new one.")

func counter(link *directory.Share) database.Ticket {
	return database.Ticket{Kind: countTicket, ID: link.ID, Expires: link.Expires}
}

// downloads counts those that have been begun. A link is not used up while ranges could fetch the rest of the last.
func (s *Service) downloads(ctx context.Context, link *directory.Share) (begun int, usedUp bool, err error) {
	if link.MaxDownloads == 0 {
		return 0, false, nil
	}
	body, _, err := s.Directory.DB.Peek(ctx, countTicket, link.ID)
	if err != nil {
		return 0, false, apierr.Unavailable("The database", err)
	}
	spent, _ := strconv.ParseInt(body, 10, 64) // none before the first download
	return int((spent + whole - 1) / whole), int64(link.MaxDownloads)*whole-spent < roundedAway, nil
}

// checkNotUsedUp keeps a dead link from asking the store anything, even an object's size. Only spend holds the limit.
func (s *Service) checkNotUsedUp(ctx context.Context, link *directory.Share) error {
	_, usedUp, err := s.downloads(ctx, link)
	if usedUp {
		return errUsedUp
	}
	return err
}

// charge is what one answer of length bytes has taken.
type charge struct{ amount, length int64 }

func chargeFor(status int, header http.Header) charge {
	var first, last, size int64
	_, err := fmt.Sscanf(header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &size)
	switch {
	case status == http.StatusOK:
		length, _ := strconv.ParseInt(header.Get("Content-Length"), 10, 64) // with none, nothing is given back
		return charge{whole, length}
	case err == nil && 0 <= first && first <= last && last < size:
		return charge{max(partOf(whole, last-first+1, size), 1), last - first + 1}
	}
	return charge{amount: whole}
}

// partOf returns amount * part / of, for part <= of.
func partOf(amount, part, of int64) int64 {
	high, low := bits.Mul64(uint64(amount), uint64(part))
	quotient, _ := bits.Div64(high, low, uint64(of))
	return int64(quotient)
}

func (s *Service) spend(ctx context.Context, link *directory.Share, amount int64) error {
	fits, err := s.Directory.DB.Spend(ctx, counter(link), amount, int64(link.MaxDownloads)*whole)
	if err != nil {
		return apierr.Unavailable("The database", err)
	} else if !fits {
		return errUsedUp
	}
	return nil
}

// refund gives back the part of an answer that was never sent. If it fails, the limit is only stricter.
func (s *Service) refund(ctx context.Context, link *directory.Share, taken charge, sent int64) {
	if sent < taken.length {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), refundTimeout)
		defer cancel()
		_ = s.spend(ctx, link, -partOf(taken.amount, taken.length-sent, taken.length))
	}
}
