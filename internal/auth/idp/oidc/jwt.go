package oidc

import (
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/jsontree"
)

// lastSecond is the end of the year 9999. A later time is a slip, such as milliseconds for seconds.
const lastSecond = 253402300799

// treeRoom holds the tree of a usual payload, which would be a token's largest allocation.
type treeRoom [64]jsontree.Node

var treeRooms = sync.Pool{New: func() any { return new(treeRoom) }}

func (r *treeRoom) release() {
	clear(r[:])
	treeRooms.Put(r)
}

// jwt is a token that has been taken apart but not verified.
type jwt struct {
	*jws
	issuer  string
	payload *jsontree.Node
}

// parse drops the libraries' errors, which may quote the token.
func parse(text string, known headers, room []jsontree.Node) (*jwt, error) {
	signed, err := known.split(text)
	if err != nil {
		return nil, err
	}
	payload, syntax := jsontree.ParseInto(room, string(signed.body))
	if syntax != nil || payload.Kind != jsontree.Object {
		return nil, because(errMalformed, "the token's payload is not a JSON object in UTF-8, repeats a name, or nests more than %d deep", jsontree.MaxDepth)
	}
	token := &jwt{jws: signed, payload: payload}
	issuer := token.member("iss")
	if issuer == nil || issuer.Kind != jsontree.String {
		return nil, missingClaim("iss")
	}
	token.issuer = issuer.Text
	return token, nil
}

func (t *jwt) member(name string) *jsontree.Node {
	for _, member := range t.payload.Members {
		if member.Key.Text == name {
			return member.Value
		}
	}
	return nil
}

// time returns the zero time for a claim that is absent.
func (t *jwt) time(name string) (time.Time, error) {
	node := t.member(name)
	if node == nil {
		return time.Time{}, nil
	}
	seconds, err := strconv.ParseFloat(node.Text, 64)
	if node.Kind != jsontree.Number || err != nil || seconds < 0 || seconds > lastSecond {
		return time.Time{}, badClaim(name, "a number of seconds since 1970")
	}
	return time.Unix(int64(math.Floor(seconds)), 0).UTC(), nil
}

func (t *jwt) checkTimes(now time.Time, skew time.Duration) (expires time.Time, err error) {
	switch expires, err = t.time("exp"); {
	case err != nil:
		return expires, err
	case expires.IsZero():
		return expires, missingClaim("exp")
	case !now.Before(expires.Add(skew)):
		return expires, because(errExpired, "the token expired at %s, %s ago; clock_skew is %s",
			expires.Format(time.RFC3339), now.Sub(expires).Truncate(time.Second), skew)
	}
	for _, name := range [...]string{"nbf", "iat"} {
		start, err := t.time(name)
		if err != nil {
			return expires, err
		}
		if start.After(now.Add(skew)) {
			return expires, because(errEarly, "the token's %s is %s, %s from now; clock_skew is %s",
				name, start.Format(time.RFC3339), start.Sub(now).Truncate(time.Second), skew)
		}
	}
	return expires, nil
}
