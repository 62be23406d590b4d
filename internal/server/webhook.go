package server

import (
	"context"

	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/idp/webhook"
)

func (s *wiring) addWebhook(context.Context) error {
	signIn := sts.Off("webhook")
	if settings := s.Config.Webhook; settings != nil {
		hook, err := webhook.New(settings, s.Config.AccountID, s.Now)
		if err != nil {
			return err
		}
		s.authenticator.Grantors[settings.Name], signIn = hook, sts.CustomToken(hook)
	}
	s.sts.SignIns["AssumeRoleWithCustomToken"] = signIn
	return nil
}
