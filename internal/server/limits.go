package server

import (
	"context"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/throttle"
)

func (s *wiring) limitSignIns(context.Context) error {
	perSecond := s.Config.Limits.STSPerSecond
	if perSecond == 0 {
		return nil
	}
	rate := throttle.NewRate(perSecond, s.Now)
	refusal := apierr.Throttled("Rate exceeded: one address may make %d unsigned calls a second (limits.sts_per_second). "+
		"Slow down, and use each session until it expires.", perSecond)
	s.sts.Admit = func(call *authz.Call) error {
		if !rate.Allow(call.Source) {
			return refusal
		}
		return nil
	}
	return nil
}
