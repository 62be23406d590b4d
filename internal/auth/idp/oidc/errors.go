package oidc

import (
	"fmt"
	"net/http"

	"github.com/keylease/keylease/internal/base/apierr"
)

func invalidToken(message string) *apierr.Error {
	return apierr.New(http.StatusBadRequest, "InvalidIdentityToken", "%s", message)
}

// Anyone can get these, so they say nothing of the settings. Their causes do.
var (
	errMalformed = invalidToken("The web identity token is not a signed JWT; send the token itself, with nothing before or after it.")
	errAlgorithm = invalidToken("The token's signature algorithm is not accepted; have the provider sign with RS256 or ES256.")
	errIssuer    = invalidToken("No OpenIDConnect provider found in your account for the token's issuer.")
	errSignature = invalidToken("The token's signature is not from any key that its issuer publishes; get a new token.")
	errAudience  = invalidToken("Incorrect token audience; ask the provider for a token that is meant for this service.")
	errEarly     = invalidToken("The token is not valid yet; check the clocks of the provider and this server.")
	errExpired   = apierr.New(http.StatusBadRequest, "ExpiredTokenException", "Token expired; get a new one from the provider.")
	errOverage   = apierr.New(http.StatusForbidden, "IDPRejectedClaim",
		"The provider left the groups out of the token, as it does when there are too many; have it send only the groups assigned to this application.")
	// AWS's code, which SDKs retry, with the status of an outage.
	errUnreachable = apierr.New(http.StatusServiceUnavailable, "IDPCommunicationError", "Couldn't retrieve verification key from your identity provider; try again.")
)

func because(refusal *apierr.Error, format string, args ...any) error {
	return refusal.Because(fmt.Errorf(format, args...))
}

func missingClaim(name string) error {
	return invalidToken(fmt.Sprintf("Missing a required claim: %.200s. Have the provider put it in the token.", name))
}

func badClaim(name, want string) error {
	return invalidToken(fmt.Sprintf("The token's claim %.200q must be %s; correct it at the provider.", name, want))
}
