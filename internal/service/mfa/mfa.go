// Package mfa checks the one-time codes of virtual TOTP devices.
//
// Used codes and wrong guesses are tickets in the database, so both limits hold across nodes.
package mfa

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pquerna/otp/hotp"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	period = 30 * time.Second
	// A device takes maxGuesses wrong codes in each guessWindow.
	maxGuesses  = 5
	guessWindow = 5 * time.Minute

	codeTicket  = "mfa-code"
	guessTicket = "mfa-guess"
)

var errFailed = apierr.AccessDenied("MultiFactorAuthentication failed with invalid MFA one time pass code.")

// Verify accepts a current code of the user's device, once.
func Verify(ctx context.Context, dir *directory.Directory, view *directory.View, user *directory.User, serial string, code secret.String) error {
	device := view.MFADeviceBySerial(serial)
	if device == nil || user == nil || device.UserID != user.ID {
		return errFailed.Because(errors.New("the caller has no enabled MFA device with that serial number"))
	}
	seed, err := view.MFASeed(device)
	if err != nil {
		return err
	}
	now := dir.Now()
	// The guess is paid for first, so that racing guesses cannot pass the limit.
	guess, err := claimGuess(ctx, dir.DB, device, now)
	if err != nil {
		return err
	}
	step, ok := MatchStep(seed, code, now, 1)
	if !ok {
		return errFailed.Because(errors.New("the MFA code is wrong"))
	}
	if err := Spend(ctx, dir.DB, device, step); err != nil {
		return err
	}
	if _, _, err := dir.DB.Take(ctx, guessTicket, guess, now); err != nil {
		return apierr.Unavailable("The database", err)
	}
	return nil
}

// MatchStep returns the time step, within drift steps of now, whose code this is.
func MatchStep(seed, code secret.String, now time.Time, drift int64) (step int64, ok bool) {
	current := now.Unix() / int64(period.Seconds())
	for step := current - drift; step <= current+drift; step++ {
		if hotp.Validate(code.Reveal(), uint64(step), seed.Reveal()) {
			return step, true
		}
	}
	return 0, false
}

// Spend uses up a device's code for one time step, and refuses if it was used before.
func Spend(ctx context.Context, db *database.DB, device *directory.MFADevice, step int64) error {
	first, err := db.Claim(ctx, database.Ticket{
		Kind: codeTicket, ID: fmt.Sprintf("%s/%d", device.ID, step), Expires: time.Unix((step+2)*int64(period.Seconds()), 0),
	})
	if err != nil {
		return apierr.Unavailable("The database", err)
	}
	if !first {
		return errFailed.Because(errors.New("the MFA code has been used before"))
	}
	return nil
}

func claimGuess(ctx context.Context, db *database.DB, device *directory.MFADevice, now time.Time) (id string, err error) {
	windowEnd := now.Truncate(guessWindow).Add(guessWindow)
	for slot := range maxGuesses {
		id := fmt.Sprintf("%s/%d/%d", device.ID, windowEnd.Unix(), slot)
		free, err := db.Claim(ctx, database.Ticket{Kind: guessTicket, ID: id, Expires: windowEnd})
		if err != nil {
			return "", apierr.Unavailable("The database", err)
		}
		if free {
			return id, nil
		}
	}
	return "", apierr.Throttled("Too many wrong MFA codes; try again after %s.", windowEnd.UTC().Format(time.RFC3339))
}
