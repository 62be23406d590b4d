package share

import (
	"crypto/hmac"
	"errors"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/service/s3call"
	"github.com/keylease/keylease/internal/state/directory"
)

// The refusals that ask for a password.
var (
	ErrNeedsPassword = apierr.New(http.StatusUnauthorized, "PasswordRequired", "This link needs a password.")
	ErrWrongPassword = apierr.New(http.StatusUnauthorized, "WrongPassword", "The password is wrong; try again.")
)

var (
	errUnknown  = apierr.New(http.StatusNotFound, "NoSuchLink", "This link has expired or was revoked, or its address is incomplete. Ask whoever sent it for a new one.")
	errNoObject = apierr.New(http.StatusNotFound, "NoSuchKey", "The file behind this link has been deleted or moved.")
	errGuesses  = apierr.New(http.StatusTooManyRequests, "Throttling", "There have been too many wrong links or passwords; wait a few minutes and try again.")
)

// Visit is one request by whoever holds a link.
type Visit struct {
	Call          *authz.Call
	ID            string
	Key, Password secret.String
}

// Download answers r with a link's object. A refusal is on record, and in words that are fit for a stranger.
func (s *Service) Download(w http.ResponseWriter, r *http.Request, guesses *throttle.Limiter, visit *Visit) error {
	link, maker, err := s.open(r, guesses, visit)
	if err == nil {
		err = s.checkNotUsedUp(r.Context(), link)
	}
	if err != nil {
		// A browser must ask before it can know that there is a password, and that is no fault.
		if !errors.Is(err, ErrNeedsPassword) {
			s.Decider.Refuse(visit.Call, maker, err)
		}
		return forStranger(err)
	}
	req := &s3call.Request{Call: visit.Call, Bucket: link.Bucket, Key: link.Key, Presigned: link.Created}
	if link.MaxDownloads > 0 && r.Method != http.MethodHead {
		var taken charge
		req.Begin = func(status int, stored http.Header) error {
			due := chargeFor(status, stored)
			err := s.spend(r.Context(), link, due.amount)
			if err == nil {
				taken = due
			}
			return err
		}
		defer func() { s.refund(r.Context(), link, taken, req.Sent) }()
	}
	client := s3call.Client{Gateway: s.Gateway, Caller: maker, From: r, Writer: w}
	return forStranger(client.Download(req))
}

// open may return the maker with a refusal, for the record.
func (s *Service) open(r *http.Request, guesses *throttle.Limiter, visit *Visit) (link *directory.Share, maker *authn.Principal, err error) {
	view, err := s.Directory.View()
	if err != nil {
		return nil, nil, err
	}
	if link = directory.Shares.Get(view, visit.ID); link != nil {
		visit.Call.Target, visit.Call.AccessKeyID = Target(link.ID), link.AccessKeyID
	}
	// guess charges a wrong one to an account, or if that is empty to the address alone.
	guess := func(account string, right bool, wrong error) error {
		attempt, err := guesses.Begin(r.Context(), account, visit.Call.Source)
		switch {
		case err != nil:
			return errGuesses.Because(errors.Unwrap(err))
		case !right:
			attempt.Wrong()
			return wrong
		}
		attempt.Right()
		return nil
	}
	switch err := guess("", link != nil && hmac.Equal(link.Hash, hashOf(visit.Key)), errUnknown); {
	case err != nil:
		return nil, nil, err
	case !s.Enabled:
		return nil, nil, errUnknown.Because(errOff)
	case link.Expired(visit.Call.Time):
		return nil, nil, errUnknown.Because(errors.New("the link has expired"))
	}
	if maker, err = s.Maker(r.Context(), visit.Call, view, link); err != nil || link.Password == nil {
		return link, maker, err
	}
	if visit.Password.IsZero() {
		return nil, maker, ErrNeedsPassword
	}
	return link, maker, guess(link.ID, hmac.Equal(link.Password, passwordMAC(visit.Key, visit.Password)), ErrWrongPassword)
}

// forStranger keeps the maker's name, the object's and the policies' out of an answer.
func forStranger(err error) error {
	if err == nil {
		return nil
	}
	switch refusal := apierr.From(err); {
	case refusal.Status == http.StatusForbidden:
		return errEnded
	case refusal.Status == http.StatusNotFound && refusal.Code != errUnknown.Code:
		return errNoObject
	}
	return err
}
