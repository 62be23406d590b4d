package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/oauth2"
)

const (
	// botocore asks again at every request once 15 minutes are left, so a session is replaced before that.
	renewalMargin = 20 * time.Minute
	// leastUseful is the time that a session must have left to be handed out.
	leastUseful = time.Minute
	// retryPause keeps each of an SDK's requests from waiting for an issuer that is down.
	retryPause = 30 * time.Second
)

var errNoRefreshToken = errors.New("the sign-in has ended")

// RenewalError is a session that has run out and could not be replaced.
type RenewalError struct {
	Cause error
	// Command signs in again.
	Command string
}

func (e *RenewalError) Error() string { return fmt.Sprintf("%v; run '%s'", e.Cause, e.Command) }

func (e *RenewalError) Unwrap() error { return e.Cause }

// Session returns the current session, renewed if it is near its end. It never asks the person anything.
// If renewing fails while the session still works, it tells warn and returns that session.
func (l *Login) Session(ctx context.Context, warn func(error)) (Session, error) {
	c, err := l.readCache()
	if err != nil {
		return Session{}, err
	}
	if !c.due(l.now()) {
		return c.current(), nil
	}
	// An issuer that sees a rotated refresh token again takes it for stolen, and ends the sign-in.
	unlock, err := l.lock(ctx)
	if err != nil && c.usable(l.now()) && ctx.Err() == nil {
		warn(&RenewalError{err, l.Command()})
		return c.current(), nil
	} else if err != nil {
		return Session{}, err
	}
	defer unlock()
	if c, err = l.readCache(); err != nil {
		return Session{}, err
	}
	if !c.due(l.now()) {
		return c.current(), nil
	}
	// Once the old refresh token is spent, an interrupt must not lose the new one.
	if err = l.renew(context.WithoutCancel(ctx), c); err == nil {
		return c.current(), nil
	}
	failure := &RenewalError{err, l.Command()}
	if c.FailedAt = l.now(); !c.usable(c.FailedAt) {
		return Session{}, failure
	}
	_ = l.write(cacheFile, c) // without it, the next call only tries again sooner
	warn(failure)
	return c.current(), nil
}

func (c *cache) usable(now time.Time) bool { return c.current().Expires.Sub(now) > leastUseful }

func (c *cache) due(now time.Time) bool {
	if !c.usable(now) {
		return true
	}
	session := c.current()
	// A short session serves for a third of its life, rather than be replaced at every call.
	margin := min(renewalMargin, session.Expires.Sub(session.Issued)*2/3)
	idling := !c.RefreshBy.IsZero() && now.After(c.RefreshBy)
	return (idling || session.Expires.Sub(now) < margin) && now.Sub(c.FailedAt).Abs() > retryPause
}

// keepRefreshToken heeds Keycloak's refresh_expires_in, whose default is shorter than a session.
func (c *cache) keepRefreshToken(tokens *oauth2.Token, now time.Time) {
	c.RefreshToken, c.RefreshBy = hidden(cmp.Or(tokens.RefreshToken, c.RefreshToken.Reveal())), time.Time{}
	if seconds, _ := tokens.Extra("refresh_expires_in").(float64); seconds > 0 {
		c.RefreshBy = now.Add(time.Duration(seconds) * time.Second / 3)
	}
}

func (l *Login) renew(ctx context.Context, c *cache) error {
	if c.RefreshToken.Reveal() == "" {
		return errNoRefreshToken
	}
	client, err := NewHTTPClient(c.Target.CAFile)
	if err != nil {
		return err
	}
	// Better to find a full disk before the refresh token is spent.
	if err := l.write(cacheFile, c); err != nil {
		return err
	}
	tokens, err := c.Target.oauth().TokenSource(withClient(ctx, client), &oauth2.Token{RefreshToken: c.RefreshToken.Reveal()}).Token()
	if err != nil {
		return fromIssuer(err)
	}
	// Saved at once, since the server may yet fail.
	c.keepRefreshToken(tokens, l.now())
	if err := l.write(cacheFile, c); err != nil {
		return err
	}
	session, err := c.Target.exchange(ctx, client, tokens, l.now())
	if err != nil {
		return err
	}
	c.add(session)
	return l.write(cacheFile, c)
}
