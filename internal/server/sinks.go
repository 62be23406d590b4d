package server

import (
	"context"
	"fmt"
	"time"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/audit/sink"
)

const sinkTimeout = 30 * time.Second

func (s *Server) addSinks(context.Context) error {
	for _, settings := range s.Config.Audit.Sinks {
		// The settings have refused plain HTTP where it is not safe.
		client, err := httpclient.New(httpclient.Options{CAFile: settings.CAFile, AllowHTTP: true, ReadTimeout: sinkTimeout})
		if err != nil {
			return fmt.Errorf("audit sink %s: %w", settings.Name, err)
		}
		format := sink.Webhook
		if settings.Format == config.OTLPSink {
			format = sink.OTLP(s.nodeName(), s.Version)
		}
		opened := sink.Follow(s.trail, sink.Config{
			Name: settings.Name, URL: settings.URL, Format: format, AuthHeader: settings.AuthHeader, AuthToken: settings.AuthToken, Client: client, Log: s.Log,
		})
		s.sinks = append(s.sinks, opened)
		s.onClose(opened.Close)
	}
	return nil
}
