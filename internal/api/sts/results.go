package sts

import (
	"strconv"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/broker"
)

// writeCredentials is the one place where a session's secrets are revealed.
func writeCredentials(w *query.Writer, issued *broker.Credentials) {
	w.Open("Credentials")
	w.Element("AccessKeyId", issued.AccessKeyID)
	w.Element("SecretAccessKey", issued.Secret.Reveal())
	w.Element("SessionToken", issued.Token.Reveal())
	w.Time("Expiration", issued.Expires)
	w.Close("Credentials")
}

func writeNamedSession(w *query.Writer, issued *broker.Credentials, user, id string) {
	writeCredentials(w, issued)
	w.Open(user)
	w.Element(id, issued.UserID)
	w.Element("Arn", issued.ARN)
	w.Close(user)
	w.Element("PackedPolicySize", strconv.Itoa(issued.PackedPercent))
}

type sessionResult struct{ issued *broker.Credentials }

func (r sessionResult) WriteXML(w *query.Writer) { writeCredentials(w, r.issued) }

type federationResult struct{ issued *broker.Credentials }

func (r federationResult) WriteXML(w *query.Writer) {
	writeNamedSession(w, r.issued, "FederatedUser", "FederatedUserId")
}

type roleResult struct {
	issued  *broker.Credentials
	details []Detail
}

func (r *roleResult) WriteXML(w *query.Writer) {
	writeNamedSession(w, r.issued, "AssumedRoleUser", "AssumedRoleId")
	if r.issued.SourceIdentity != "" {
		w.Element("SourceIdentity", r.issued.SourceIdentity)
	}
	for _, detail := range r.details {
		w.Element(detail.name, detail.text)
	}
}

type callerIdentity struct {
	ARN     string `xml:"Arn"`
	UserID  string `xml:"UserId"`
	Account string
}

type accessKeyInfo struct {
	Account string
}
