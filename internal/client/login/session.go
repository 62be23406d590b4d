package login

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"golang.org/x/oauth2"

	"github.com/keylease/keylease/internal/api/admin/wire"
	stsapi "github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/client/stsclient"
	"github.com/keylease/keylease/internal/config"
)

const longestBackoff = 250 * time.Millisecond

// Session is temporary credentials.
type Session struct {
	ARN         string      `json:"arn"`
	AccessKeyID string      `json:"access_key_id"`
	Secret      wire.Secret `json:"secret_access_key"`
	Token       wire.Secret `json:"session_token"`
	Issued      time.Time   `json:"issued_at"`
	Expires     time.Time   `json:"expires_at"`
}

// Retrieve implements aws.CredentialsProvider.
func (s Session) Retrieve(context.Context) (aws.Credentials, error) {
	return aws.Credentials{
		AccessKeyID: s.AccessKeyID, SecretAccessKey: s.Secret.Reveal(), SessionToken: s.Token.Reveal(), CanExpire: true, Expires: s.Expires,
	}, nil
}

// sts reads no AWS settings, since they lead back here.
func (t *Target) sts(client *http.Client, caller aws.CredentialsProvider) *sts.Client {
	retryer := retry.AddWithMaxBackoffDelay(retry.NewStandard(), longestBackoff)
	return sts.New(sts.Options{BaseEndpoint: &t.S3URL, Region: t.Region, HTTPClient: client, Credentials: caller, Retryer: retryer})
}

// exchange trades the issuer's tokens for a session.
func (t *Target) exchange(ctx context.Context, client *http.Client, tokens *oauth2.Token, now time.Time) (Session, error) {
	proof, claims := t.proof(tokens)
	if proof == "" {
		return Session{}, errors.New("the issuer gave neither an ID token nor an access token for the server; check --audience and --scopes")
	}
	input := &sts.AssumeRoleWithWebIdentityInput{WebIdentityToken: &proof}
	if role := t.Provider.Role; role != "" {
		input.RoleArn = new(stsclient.RoleARN(role))
		input.RoleSessionName = new(stsapi.SessionName(cmp.Or(claims.Username, claims.Email, claims.Subject)))
	}
	if t.Duration != 0 {
		input.DurationSeconds = new(int32(t.Duration / time.Second))
	}
	if t.Policy != "" {
		input.Policy = &t.Policy
	}
	output, err := t.sts(client, nil).AssumeRoleWithWebIdentity(ctx, input, stsclient.AllowNoRole)
	if err != nil {
		return Session{}, err
	}
	issued := output.Credentials
	if issued == nil || output.AssumedRoleUser == nil {
		return Session{}, errors.New("the reply holds no credentials; check that the URL is keylease's")
	}
	return Session{
		ARN: aws.ToString(output.AssumedRoleUser.Arn), AccessKeyID: aws.ToString(issued.AccessKeyId),
		Secret: hidden(aws.ToString(issued.SecretAccessKey)), Token: hidden(aws.ToString(issued.SessionToken)),
		Issued: now, Expires: aws.ToTime(issued.Expiration),
	}, nil
}

func hidden(value string) wire.Secret { return wire.Secret{String: secret.New(value)} }

type claims struct {
	Audience jwt.Audience `json:"aud"`
	Subject  string       `json:"sub"`
	Username string       `json:"preferred_username"`
	Email    string       `json:"email"`
}

// proof prefers the access token, which alone has Keycloak's roles, but only if it is meant for the
// server: one for another service must not be shown to it.
func (t *Target) proof(tokens *oauth2.Token) (string, claims) {
	audiences := t.Provider.Audiences
	if len(audiences) == 0 {
		audiences = []string{t.Provider.ClientID}
	}
	if access := peek(tokens.AccessToken); slices.ContainsFunc(audiences, access.Audience.Contains) {
		return tokens.AccessToken, access
	}
	id, _ := tokens.Extra("id_token").(string)
	return id, peek(id)
}

// peek returns no claims for a token that is not a JWT.
func peek(token string) (found claims) {
	var algorithms []jose.SignatureAlgorithm
	for _, name := range config.JWTAlgorithms {
		algorithms = append(algorithms, jose.SignatureAlgorithm(name))
	}
	if parsed, err := jwt.ParseSigned(token, algorithms); err == nil {
		_ = parsed.UnsafeClaimsWithoutVerification(&found) // the server says what is wrong with it
	}
	return found
}
