// Package scope turns "this bucket, this folder, read or write" into a session policy.
package scope

import (
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxKeyLength = 1024

// Stores differ in the names they allow; none allows a wildcard or a separator.
var bucketShape = regexp.MustCompile(`^[\w.-]{1,255}$`)

// IsBucketName reports whether some store might have a bucket of this name.
func IsBucketName(name string) bool { return bucketShape.MatchString(name) }

// literal keeps IAM from reading a prefix as a pattern or a variable.
var literal = strings.NewReplacer("*", "${*}", "?", "${?}", "$", "${$}")

// The tagging actions are here because clients copy tags along with an object.
var (
	readActions  = []string{"s3:GetObject", "s3:GetObjectAttributes", "s3:GetObjectTagging"}
	writeActions = []string{
		"s3:PutObject", "s3:PutObjectTagging", "s3:DeleteObject", "s3:AbortMultipartUpload", "s3:ListMultipartUploadParts",
	}
)

// Scope is access to one bucket, or to one folder of it. Make one with New.
type Scope struct {
	bucket string
	folder string // empty, or ending in a slash
	write  bool
}

// New checks what a user typed. The prefix is taken as a folder, so "reports" does not open "reports-hr/".
func New(bucket, prefix string, write bool) (Scope, error) {
	switch {
	case !IsBucketName(bucket):
		return Scope{}, errors.New("the bucket must be one bucket's name, with no s3://, slash or wildcard")
	case strings.HasPrefix(prefix, "/"):
		return Scope{}, errors.New("the prefix must not start with a slash; leave it out for the whole bucket")
	case len(prefix) >= maxKeyLength:
		return Scope{}, errors.New("the prefix must be shorter than 1024 bytes, the longest key")
	case !utf8.ValidString(prefix) || strings.ContainsFunc(prefix, unicode.IsControl):
		return Scope{}, errors.New("the prefix must be UTF-8 text with no control characters")
	}
	if prefix != "" && !strings.HasSuffix(prefix, "/") {
		prefix += "/"
	}
	return Scope{bucket, prefix, write}, nil
}

// String describes the scope, as in "read and write s3://data/reports/".
func (s Scope) String() string {
	access := "read"
	if s.write {
		access = "read and write"
	}
	return access + " s3://" + s.bucket + "/" + s.folder
}

type document struct {
	Version   string
	Statement []statement
}

type statement struct {
	Effect    string
	Action    []string
	Resource  []string
	Condition condition `json:",omitzero"`
}

type condition struct {
	StringLike map[string]string `json:",omitempty"`
	Bool       map[string]string `json:",omitempty"`
}

// Policy returns the policy as compact JSON. It allows nothing on old versions, or on the bucket's settings.
func (s Scope) Policy() string {
	bucketARN, folder := "arn:aws:s3:::"+s.bucket, literal.Replace(s.folder)
	objects := statement{Effect: "Allow", Action: readActions, Resource: []string{bucketARN + "/" + folder + "*"}}
	list := statement{Effect: "Allow", Action: []string{"s3:ListBucket"}, Resource: []string{bucketARN}}
	if s.write {
		objects.Action = slices.Concat(readActions, writeActions)
		list.Action = append(list.Action, "s3:ListBucketMultipartUploads")
	}
	statements := []statement{objects, list, {Effect: "Allow", Action: []string{"s3:GetBucketLocation"}, Resource: []string{bucketARN}}}
	if folder != "" {
		statements[1].Condition.StringLike = map[string]string{"s3:prefix": folder + "*"}
		// Clients check the bucket, and HEAD the folder's own name to see that it is not a file.
		statements = append(statements, statement{
			Effect: "Allow", Action: []string{"s3:ListBucket", "s3:GetObject"},
			Resource:  []string{bucketARN, bucketARN + "/" + strings.TrimSuffix(folder, "/")},
			Condition: condition{Bool: map[string]string{"keylease/s3:ExistenceCheck": "true"}},
		})
	}
	text, _ := json.Marshal(document{"2012-10-17", statements}) // strings always marshal
	return string(text)
}
