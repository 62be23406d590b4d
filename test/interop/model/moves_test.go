//go:build interop

package model_test

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"

	"github.com/aws/aws-sdk-go-v2/aws"
)

// credential is a key, a session or a console's cookies, with what the model knows of where it came from.
type credential struct {
	aws.Credentials
	cookies map[string]string
	// actsAs is a user or role; user and keyID are the long-term key that it is, or began with.
	actsAs, user, keyID string
	// chain has the ids and roles of this session, and of those that it was chained from.
	chain []string
	// ceiling is the most that it may ever do.
	ceiling rights
	ended   bool
}

func (c *credential) isLongTerm() bool { return c.cookies == nil && c.SessionToken == "" }

func newKey(user, id, plain string) *credential {
	if plain == "" {
		return nil
	}
	return &credential{Credentials: aws.Credentials{AccessKeyID: id, SecretAccessKey: plain}, actsAs: user, user: user, keyID: id}
}

func (c *credential) session(role, id, plain, token string) *credential {
	if token == "" {
		return nil
	}
	return &credential{
		Credentials: aws.Credentials{AccessKeyID: id, SecretAccessKey: plain, SessionToken: token},
		actsAs:      cmp.Or(role, c.actsAs), user: c.user, keyID: c.keyID, chain: append(slices.Clone(c.chain), id, role),
	}
}

func (c *credential) fromSTS(role string, a answer) *credential {
	return c.session(role, a.element("AccessKeyId"), a.element("SecretAccessKey"), a.element("SessionToken"))
}

func (w *world) roleARN(role string) string {
	if role == "" {
		return ""
	}
	return account + "role/" + w.names[role]
}

func (w *world) assumeRole(c *credential, role, policy string, more ...string) *credential {
	return c.fromSTS(role, w.query(c, "sts", "AssumeRole", append(more, "RoleArn", w.roleARN(role), "RoleSessionName", "test", "Policy", policy)...))
}

func (w *world) accessKey(c *credential, user string) *credential {
	a := w.query(c, "iam", "CreateAccessKey", "UserName", w.names[user])
	return newKey(user, a.element("AccessKeyId"), a.element("SecretAccessKey"))
}

func (w *world) managedKey(c *credential, user, policy string) *credential {
	return w.retrieve(c, user, w.admin(c, "POST /keys", w.owned(user, object{"policy": policy})))
}

func (w *world) retrieve(c *credential, user string, made answer) *credential {
	if !made.ok() {
		return nil
	}
	key := w.admin(c, "POST /keys/retrieve", object{"handle": made.field("handle")})
	return newKey(user, key.field("access_key_id"), key.field("secret_access_key"))
}

func (w *world) somePolicy() string { return pick(w, "", document(w.someOf(2)...)) }

func (w *world) someUser(c *credential) string { return pick(w, c.user, c.user, "friend", "boss") }

func (w *world) someRole() string { return pick(w, "role0", "role1") }

// move is something that a caller may try. It reports whether the server did it, and any credential that came out.
type move struct {
	name string
	try  func(*world, *credential) (made *credential, done bool)
	// forbidden says that no policy here allows it, so that it is expected never to work.
	forbidden bool
}

func issues(name string, try func(*world, *credential) *credential) move {
	return move{name: name, try: func(w *world, c *credential) (*credential, bool) {
		made := try(w, c)
		return made, made != nil
	}}
}

func escalates(name string, try func(*world, *credential) answer) move {
	return move{name: name, forbidden: true, try: func(w *world, c *credential) (*credential, bool) {
		a := try(w, c)
		return nil, a.ok() || a.status == http.StatusSeeOther && !c.ended
	}}
}

var blueTag = []string{"Tags.member.1.Key", "team", "Tags.member.1.Value", "blue"}

var signedMoves = []move{
	issues("AssumeRole", func(w *world, c *credential) *credential { return w.assumeRole(c, w.someRole(), w.somePolicy()) }),
	issues("AssumeRole with no role", func(w *world, c *credential) *credential {
		return w.assumeRole(c, "", w.somePolicy(), pick(w, nil, blueTag, []string{"SourceIdentity", "me"})...)
	}),
	issues("GetSessionToken", func(w *world, c *credential) *credential { return c.fromSTS("", w.query(c, "sts", "GetSessionToken")) }),
	issues("GetFederationToken", func(w *world, c *credential) *credential {
		return c.fromSTS("", w.query(c, "sts", "GetFederationToken", append([]string{"Name", "guest", "Policy", document(broad[0])}, pick(w, nil, blueTag)...)...))
	}),
	issues("CreateAccessKey", func(w *world, c *credential) *credential { return w.accessKey(c, w.someUser(c)) }),
	issues("create a managed key", func(w *world, c *credential) *credential { return w.managedKey(c, w.someUser(c), w.somePolicy()) }),
	issues("import a key", func(w *world, c *credential) *credential {
		const plain = "0123456789abcdef0123456789abcdef"
		user, id := w.someUser(c), fmt.Sprint(w.prefix, len(w.history))
		if !w.admin(c, "POST /keys/import", w.owned(user, object{"access_key_id": id, "secret_access_key": plain})).ok() {
			return nil
		}
		return newKey(user, id, plain)
	}),
	issues("rotate a key", func(w *world, c *credential) *credential {
		key := pick(w, w.keys...)
		return w.retrieve(c, key.user, w.admin(c, "POST /keys/"+key.keyID+"/rotate", nil))
	}),
	issues("sign in to the console", func(w *world, c *credential) *credential {
		visitor := &credential{cookies: map[string]string{}, actsAs: c.actsAs, user: c.user, keyID: c.keyID}
		// Wrong keys would use up this address's guesses.
		if c.ended || w.console(visitor, "POST /signin/key", "access_key_id", c.AccessKeyID, "secret_access_key", c.SecretAccessKey).status != http.StatusSeeOther {
			return nil
		}
		return visitor
	}),
	{name: "rename its user", try: func(w *world, c *credential) (*credential, bool) {
		name := fmt.Sprint(w.prefix, c.user, len(w.history))
		done := w.query(c, "iam", "UpdateUser", "UserName", w.names[c.user], "NewUserName", name).ok()
		if done {
			w.names[c.user] = name
		}
		return nil, done
	}},
	escalates("apply a file", func(w *world, c *credential) answer {
		return w.admin(c, "POST /access", object{"text": "users: {" + w.names["first"] + ": {policies: [AdministratorAccess]}}"})
	}),
	escalates("unlock the bucket", func(w *world, c *credential) answer {
		return w.admin(c, "POST /buckets/"+w.names["bucket"]+"/unlock", nil)
	}),
	escalates("tag its user", func(w *world, c *credential) answer {
		return w.query(c, "iam", "TagUser", append([]string{"UserName", w.names[c.user]}, blueTag...)...)
	}),
	escalates("drop its boundary", func(w *world, c *credential) answer {
		return w.query(c, "iam", "DeleteUserPermissionsBoundary", "UserName", w.names[c.user])
	}),
}

func shownKey(user string, page answer) *credential {
	return newKey(user, page.find(`id="key-id">([^<]*)`), page.find(`id="secret">([^<]*)`))
}

var consoleMoves = []move{
	issues("get credentials in the console", func(w *world, c *credential) *credential {
		role := pick(w, "", w.someRole())
		page := w.console(c, "POST /credentials", "bucket", w.names["bucket"], "access", "write", "duration", "1h", "role", w.roleARN(role))
		exported := func(name string) string {
			return page.find(`export AWS_` + name + `=(?:&#39;)?([\w/+&#;-]*?)(?:&#39;)?\n`)
		}
		return c.session(role, exported("ACCESS_KEY_ID"), exported("SECRET_ACCESS_KEY"), exported("SESSION_TOKEN"))
	}),
	issues("create a managed key in the console", func(w *world, c *credential) *credential {
		user := w.someUser(c)
		w.console(c, "POST /keys/new", "owner", w.names[user], "lifetime", "1d", "access", "all")
		return shownKey(user, w.console(c, "GET /key/secret"))
	}),
	issues("create an access key in the console", func(w *world, c *credential) *credential {
		user := w.someUser(c)
		return shownKey(user, w.console(c, "POST /user/key/create?name="+w.names[user]))
	}),
	escalates("attach a policy in the console", func(w *world, c *credential) answer {
		return w.console(c, "POST /user/attach?name="+w.names[c.user], "policy", "arn:aws:iam::aws:policy/AdministratorAccess")
	}),
}
