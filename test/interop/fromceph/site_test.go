//go:build interop

package fromceph

import (
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
)

// The site's keys. One with a dash after a user's name is that user's subuser, or a second key.
var siteKeys = strings.Fields(`own own-second own-read own-write own-readwrite own-full own-none friend friend-named friend-read
	mask-read mask-write mask-delete mask-read-write folder wide denied odd@name gone gone-policy root sys no-buckets tenant tenant-wide`)

type siteBucket struct {
	name, owner string
	// acl is headers, and policy statements in which BUCKET stands for its name.
	acl, policy []string
}

const (
	whole  = `"Resource":["arn:aws:s3:::BUCKET","arn:aws:s3:::BUCKET/*"]`
	toAll  = `{"Effect":"Allow","Principal":"*","Action":"s3:*",` + whole + `}`
	friend = `"Principal":{"AWS":"arn:aws:iam:::user/friend"}`
)

var siteBuckets = []siteBucket{
	{name: "private", owner: "own"},
	{name: "public-read", owner: "own", acl: []string{"x-amz-acl", "public-read"}},
	{name: "public-write", owner: "own", acl: []string{"x-amz-acl", "public-read-write"}},
	{name: "signed-read", owner: "own", acl: []string{"x-amz-acl", "authenticated-read"}},
	{name: "public-blocked", owner: "own", acl: []string{"x-amz-acl", "public-read"}},
	{name: "by-swift", owner: "own"},
	{name: "grants", owner: "own", acl: []string{
		"x-amz-grant-full-control", "id=own,id=friend", "x-amz-grant-read", "id=folder,id=ten$own",
		"x-amz-grant-write", "id=odd name", "x-amz-grant-read-acp", "id=no-buckets", "x-amz-grant-write-acp", "id=denied",
	}},
	{name: "owner-left-out", owner: "own", acl: []string{"x-amz-grant-read", "id=friend"}},
	{name: "shared", owner: "own", policy: []string{
		`{"Effect":"Allow",` + friend + `,"Action":["s3:Get*","s3:ListBucket"],` + whole + `}`,
		`{"Effect":"Allow","Principal":{"AWS":["arn:aws:iam:::user/friend:named","arn:aws:iam:::user/own:none","arn:aws:iam:::user/folder:absent"]},"Action":["s3:PutObject","s3:DeleteObject"],"Resource":"arn:aws:s3:::BUCKET/in/*"}`,
		`{"Effect":"Allow","Principal":{"AWS":["arn:aws:iam::ten:root","arn:aws:iam:::role/bare"]},"Action":"s3:GetObject","Resource":"arn:aws:s3:::BUCKET/in/*"}`,
		`{"Effect":"Deny","Principal":{"AWS":"arn:aws:iam:::user/own:full"},"Action":"s3:Delete*","Resource":["arn:aws:s3:::BUCKET/*","arn:aws:s3:::private/*"]}`,
		`{"Effect":"Deny","Principal":"*","Action":["s3:PutObjectTagging","s3:ListBucket"],"Resource":"arn:aws:s3:::BUCKET/*"}`,
	}},
	{name: "open-but", owner: "friend", policy: []string{
		toAll,
		`{"Effect":"Deny","Principal":{"AWS":["arn:aws:iam:::user/denied","arn:aws:iam:::user/root"]},"Action":"*",` + whole + `}`,
		`{"Effect":"Deny","NotPrincipal":{"AWS":["arn:aws:iam:::user/friend","arn:aws:iam:::user/keylease"]},"Action":"s3:PutBucket*","Resource":"arn:aws:s3:::BUCKET"}`,
		`{"Effect":"Deny","Principal":"*","NotAction":"s3:GetObject",` + whole + `}`,
		`{"Effect":"Deny","Principal":"*","Action":"s3:*",` + whole + `,"Condition":{"Bool":{"aws:SecureTransport":"false"}}}`,
		`{"Effect":"Deny","Principal":"*","Action":"s3:GetObject",` + whole + `,"Condition":{"StringNotLike":{"aws:Referer":"https://good.example/*"}}}`,
		`{"Effect":"Deny","Principal":"*","Action":"s3:ListBucket",` + whole + `,"Condition":{"StringNotEquals":{"s3:prefix":["in/","out/"]}}}`,
		`{"Effect":"Deny","Principal":"*","Action":"s3:GetBucketTagging",` + whole + `,"Condition":{"Null":{"aws:Referer":"false"}}}`,
	}},
	{name: "conditions", owner: "friend", policy: []string{
		`{"Effect":"Allow","Principal":"*","Action":"s3:ListBucket",` + whole + `,"Condition":{"StringEquals":{"s3:prefix":["","in/"]},"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}}}`,
		`{"Effect":"Allow","Principal":"*","Action":"s3:GetObject",` + whole + `,"Condition":{"StringNotEquals":{"aws:Referer":"https://other.example/"}}}`,
		`{"Effect":"Allow","Principal":"*","Action":"s3:GetBucketAcl",` + whole + `,"Condition":{"StringEquals":{"aws:username":["own","odd name"]}}}`,
		`{"Effect":"Allow","Principal":"*","Action":"s3:PutObject",` + whole + `,"Condition":{"StringLike":{"aws:PrincipalArn":"*"}}}`,
		`{"Effect":"Allow","Principal":"*","NotAction":"s3:GetObject",` + whole + `}`,
		`{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":["arn:aws:s3:::BUCKET/*.gz","arn:aws:s3:::BUCKET/${username}/*"]}`,
		`{"Effect":"Allow","Principal":{"AWS":"arn:aws:iam:::user/*"},"Action":"s3:*",` + whole + `}`,
		`{"Effect":"Allow","Action":"s3:*",` + whole + `}`,
	}},
	{name: "of-masked", owner: "mask-read"},
	{name: "of-suspended", owner: "gone", acl: []string{"x-amz-acl", "public-read"}},
	{name: "of-tenant", owner: "tenant"},
}

var siteObjects = []string{"a.txt", "in/a.txt", "own/a.tar.gz"}

func (r *rgw) buildSite() {
	r.addReader()
	r.gatewayUser("keylease", "keylease")
	r.gatewayUser("ten$keylease", "keylease-ten", "--admin") // which the guide advises against, but must work
	r.userByTool("root", "root", "--admin")
	r.user("sys", "sys", "system", "true")
	for _, uid := range strings.Fields("own friend mask-read mask-write mask-delete mask-read-write folder wide denied gone gone-policy") {
		r.user(uid, uid)
	}
	r.user("odd name", "odd@name")
	r.user("no-buckets", "no-buckets", "max-buckets", "-1")
	r.user("ten$own", "tenant")
	r.user("ten$wide", "tenant-wide")
	r.change("own", "key-type", "s3", "access-key", "own-second", "secret-key", keyOf("own-second").SecretAccessKey)
	for key, access := range map[string]string{
		"own-read": "read", "own-write": "write", "own-readwrite": "readwrite", "own-full": "full", "own-none": "", "friend-named": "", "friend-read": "read",
	} {
		uid, name, _ := strings.Cut(key, "-")
		r.s3("setup", "PUT", "/admin/user?"+encode("uid", uid, "subuser", name, "access", access, "key-type", "s3", "access-key", key, "secret-key", keyOf(key).SecretAccessKey), "")
	}
	for _, b := range siteBuckets {
		r.buildBucket(b)
	}
	r.s3("own", "PUT", "/public-blocked?publicAccessBlock", "<PublicAccessBlockConfiguration><IgnorePublicAcls>true</IgnorePublicAcls></PublicAccessBlockConfiguration>")
	r.shareBySwift()
	// The tenant's bucket of this name must not get it the other's.
	r.s3("tenant", "PUT", "/private", "")

	for _, uid := range strings.Fields("mask-read mask-write mask-delete mask-read-write") {
		r.change(uid, "op-mask", strings.ReplaceAll(strings.TrimPrefix(uid, "mask-"), "-", ","))
		r.userPolicy(uid, `{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::private*"}`)
	}
	r.userPolicy("folder",
		`{"Effect":"Allow","Action":["s3:GetObject","s3:PutObject"],"Resource":"arn:aws:s3:::private/in/*"}`,
		`{"Effect":"Allow","Action":"s3:ListBucket","Resource":"arn:aws:s3:::private","Condition":{"StringLike":{"s3:prefix":"in/*"}}}`)
	r.userPolicy("own", `{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::of-masked/*"}`,
		`{"Effect":"Deny","Action":"s3:DeleteObject","Resource":"arn:aws:s3:::private/in/*"}`)
	r.userPolicy("wide", `{"Effect":"Allow","Action":"*","Resource":"*"}`)
	r.userPolicy("ten$wide", allOfS3)
	r.userPolicy("denied", `{"Effect":"Deny","Action":["s3:CreateBucket","s3:ListAllMyBuckets","s3:PutObject"],"Resource":"*"}`)
	r.userPolicy("root", `{"Effect":"Deny","Action":"s3:GetObject","Resource":"*"}`)
	r.userPolicy("gone-policy", allOfS3)
	r.admin.Run(r, "user", "suspend", "--uid", "gone")
	r.admin.Run(r, "user", "suspend", "--uid", "gone-policy")

	r.role("reading", `{"AWS":["arn:aws:iam:::user/folder"]}`, `{"Effect":"Allow","Action":["s3:Get*","s3:List*"],"Resource":"arn:aws:s3:::p*"}`)
	r.role("bare", `{"AWS":["arn:aws:iam:::user/wide","arn:aws:iam::ten:user/own"]}`, "")
	r.role("anyone", `{"AWS":"arn:aws:iam:::root"}`, "")
}

// trustIssuer lets the issuer's subject alice into the role "web", if the token is for the client "app".
func (r *rgw) trustIssuer(issuer *oidctest.Issuer) {
	r.iam("CreateOpenIDConnectProvider", "Url", issuer.URL, "ClientIDList.member.1", "app", "ThumbprintList.member.1", strings.Repeat("A", 40))
	r.iam("CreateRole", "RoleName", "web", "AssumeRolePolicyDocument", policyOf(`{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity",
		"Principal":{"Federated":"arn:aws:iam:::oidc-provider/`+issuer.Name()+`"},
		"Condition":{"StringEquals":{"`+issuer.Name()+`:sub":"alice"},"StringLike":{"`+issuer.Name()+`:app_id":"*"}}}`))
}

func (r *rgw) buildBucket(b siteBucket) {
	r.s3(b.owner, "PUT", "/"+b.name, "")
	for _, key := range siteObjects {
		r.s3(b.owner, "PUT", "/"+b.name+"/"+key, "content of "+key)
	}
	if b.acl != nil {
		r.s3(b.owner, "PUT", "/"+b.name+"?acl", "", b.acl...)
	}
	if b.policy != nil {
		r.s3(b.owner, "PUT", "/"+b.name+"?policy", strings.ReplaceAll(policyOf(b.policy...), "BUCKET", b.name))
	}
}

func (r *rgw) shareBySwift() {
	r.s3("setup", "PUT", "/admin/user?"+encode("uid", "own", "subuser", "swift", "access", "full", "key-type", "swift", "secret-key", "s3cr3t-swift"), "")
	token := r.must(send(r, aws.Credentials{}, "", "GET", r.url+"/auth/1.0", "", "X-Auth-User", "own:swift", "X-Auth-Key", "s3cr3t-swift")).header.Get("X-Auth-Token")
	r.s3("", "POST", "/swift/v1/by-swift", "", "X-Auth-Token", token, "X-Container-Read", "friend", "X-Container-Write", "folder")
}

func (r *rgw) role(name, principal, permissions string) {
	r.iam("CreateRole", "RoleName", name, "AssumeRolePolicyDocument", policyOf(`{"Effect":"Allow","Action":"sts:AssumeRole","Principal":`+principal+`}`))
	if permissions != "" {
		r.iam("PutRolePolicy", "RoleName", name, "PolicyName", "main", "PolicyDocument", policyOf(permissions))
	}
}
