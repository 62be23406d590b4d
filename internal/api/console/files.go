package console

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/service/s3call"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

// roleCacheWeight bounds the sessions in which people browse as roles, by the length of their tokens.
const roleCacheWeight = 4 << 20

func (c *console) addFileRoutes() {
	c.roleSessions = cache.NewWeighted(roleCacheWeight, func(_ string, held *broker.Credentials) int { return len(held.Token.Reveal()) + 512 })
	c.private("GET /files", "Browse", browsing((*browser).page))
	c.private("POST /files/folder", "CreateFolder", inPlace("folder", browsing((*browser).createFolder), browsing((*browser).page)))
	c.private("GET /file", "ViewFile", browsing((*browser).filePage))
	c.private("GET /file/download", "DownloadFile", browsing((*browser).download))
	c.private("POST /file/delete", "DeleteFile", inPlace("", browsing((*browser).deleteFile), browsing((*browser).page)))
	c.private("PUT /file/upload", "UploadFile", forScript((*browser).upload))
	c.private("POST /file/upload/begin", "UploadFile", forScript((*browser).beginUpload))
	c.private("PUT /file/upload/finish", "UploadFile", forScript((*browser).finishUpload))
	c.private("POST /file/upload/abort", "UploadFile", forScript((*browser).abortUpload))

	c.private("POST /file/share", "CreateShare", inPlace("share", browsing((*browser).createShare), browsing((*browser).filePage)))
	c.private("GET /shares", "ListShares", sharesPage)
	c.private("POST /share/revoke", "RevokeShare", inPlace("", revokeShare, sharesPage))
}

// place is where the browser is, and as whom. Names may begin or end with a space.
type place struct {
	// Role is a role's name, or empty.
	Role, Bucket string
	// Key is an object's, and Prefix then its folder's.
	Prefix, Key, Version string
}

// folderOf returns the folder that holds an object or a folder.
func folderOf(key string) string { return key[:strings.LastIndex(strings.TrimSuffix(key, "/"), "/")+1] }

// Folder is the address of a folder in a bucket.
func (p place) Folder(bucket, prefix string) string {
	return link("/files", "role", p.Role, "bucket", bucket, "prefix", prefix)
}

// File is the address of a route about an object in the bucket.
func (p place) File(route, key, version string) string {
	return link(route, "role", p.Role, "bucket", p.Bucket, "key", key, "version", version)
}

type crumb struct{ Name, Link string }

// Crumbs lead from the list of buckets to the folder above this page.
func (p place) Crumbs() []crumb {
	crumbs := []crumb{{"Files", p.Folder("", "")}, {p.Bucket, p.Folder(p.Bucket, "")}}
	end := 0
	for name := range strings.SplitAfterSeq(p.Prefix, "/") {
		if end += len(name); name != "" {
			crumbs = append(crumbs, crumb{nameOf(name), p.Folder(p.Bucket, p.Prefix[:end])})
		}
	}
	if p.Key == "" {
		return crumbs[:len(crumbs)-1]
	}
	return crumbs
}

// nameOf returns the last part of a key or prefix. A folder whose name is empty is shown as its slash.
func nameOf(key string) string {
	if name := key[len(folderOf(key)):]; name != "/" {
		return undisguised(strings.TrimSuffix(name, "/"))
	}
	return "/"
}

// undisguised shows the characters that reverse text, by which "a.exe" can pass for a document.
func undisguised(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Bidi_Control, r) {
			return unicode.ReplacementChar
		}
		return r
	}, name)
}

// browser is a request to one of the file pages.
type browser struct {
	*request
	place
	s3 *s3call.Client
}

// s3As returns the gateway, for a request that is decided and audited as the caller's.
func (q *request) s3As(caller *authn.Principal) *s3call.Client {
	return &s3call.Client{Gateway: q.Gateway, Caller: caller, From: q.http, Writer: q.w, Gate: q.Transfers}
}

func browsing(handle func(*browser) error) handler {
	return func(q *request) error {
		query := q.http.URL.Query()
		at := place{Role: q.query("role"), Bucket: q.query("bucket"), Prefix: query.Get("prefix"), Key: query.Get("key"), Version: query.Get("version")}
		if at.Key != "" {
			at.Prefix = folderOf(at.Key)
		} else if at.Prefix != "" && !strings.HasSuffix(at.Prefix, "/") {
			at.Prefix += "/"
		}
		caller, err := q.actAs(at.Role)
		if apierr.HasCode(err, "ExpiredTokenException") && q.http.Method == http.MethodGet {
			return q.askToSignIn("ended") // the provider's word is too old to take a role with
		} else if err != nil {
			return err
		}
		return handle(&browser{q, at, q.s3As(caller)})
	}
}

// actAs assumes a role as "Get credentials" would. The session stays on this node, which makes another when it ends.
func (q *request) actAs(role string) (*authn.Principal, error) {
	if role == "" {
		return q.caller, nil
	}
	view, name := q.caller.View, q.caller.AccessKeyID+" "+role
	if held, found := q.roleSessions.Get(name); found && q.call.Time.Before(held.Expires) {
		if caller, err := q.Broker.Authenticator.ForSession(view, held.Session); err == nil {
			return caller, nil
		}
	}
	ask := broker.Ask{RoleARN: view.IAMARN("role/" + role), Duration: shortestSession}
	if record := directory.Roles.Get(view, role); record != nil {
		ask.RoleARN = view.RoleARN(record)
	}
	issued, err := q.Broker.IssueFromConsole(q.ctx(), q.call, q.caller, ask)
	if err != nil {
		return nil, err
	}
	// Revoking the console's session must reach the share links that were made in this one.
	issued.Session = new(*issued.Session)
	issued.Ancestors = append(slices.Clip(issued.Ancestors), session.Ancestor{AccessKeyID: q.caller.AccessKeyID})
	// It travels in no header, so it can keep the claims that the role's trust policy asks about.
	if whole := q.caller.Session.Proof.Identity; whole != nil {
		issued.Identity = whole
	}
	q.roleSessions.Set(name, issued)
	return q.Broker.Authenticator.ForSession(view, issued.Session)
}

// mayHere tells what is worth asking about the object, so that a look at it leaves no needless denial. It grants nothing.
func (b *browser) mayHere(req *authz.Request) bool {
	req.Call, req.Principal, req.Resource = b.call, b.s3.Caller, cmp.Or(req.Resource, "arn:aws:s3:::"+b.Bucket+"/"+b.Key)
	decision, err := b.decider.Evaluate(b.ctx(), req)
	return err == nil && decision.Allowed
}

// onObject is a request about the object, or the version of it, that the address names.
func (b *browser) onObject(operation, method string) *s3call.Request {
	req := &s3call.Request{Operation: operation, Method: method, Bucket: b.Bucket, Key: b.Key, Query: url.Values{}, Header: http.Header{}}
	if b.Version != "" {
		req.Query.Set("versionId", b.Version)
	}
	return req
}
