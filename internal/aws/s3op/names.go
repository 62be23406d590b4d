package s3op

import (
	"net/url"
	"strings"
	"unicode/utf8"
)

const (
	maxBucketLength = 255
	maxKeyLength    = 1024

	exactKeysHint = "Change it, or set exact_keys on the backend if the store keeps such keys apart."
	// anyKey stands for a key that cannot be known. Only a pattern for the whole bucket matches it.
	anyKey = "*"
)

// checkBucket admits S3's older, looser names too; the store judges a new one. It keeps out all that
// means more than a name in a path, in an ARN or to a store, such as Ceph's tenant:bucket.
func checkBucket(name string) error {
	valid := name != "" && len(name) <= maxBucketLength && name[0] != '.'
	for i := 0; valid && i < len(name); i++ {
		c := name[i]
		valid = 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || 'A' <= c && c <= 'Z' || c == '-' || c == '.' || c == '_'
	}
	if !valid {
		return badRequest("InvalidBucketName", "The bucket name %.64q is not valid; use letters, digits, hyphens and inner dots.", name)
	}
	return nil
}

func checkKey(key string) error {
	switch {
	case key == "":
		return invalidArgument("An object key must not be empty.")
	case len(key) > maxKeyLength:
		return badRequest("KeyTooLongError", "The key is %d bytes long; the limit is %d.", len(key), maxKeyLength)
	case !utf8.ValidString(key):
		return badRequest("InvalidURI", "Couldn't parse the specified URI: a key must be valid UTF-8.")
	}
	return nil
}

// CheckPlainKeys refuses a request with a key or prefix that a store which tidies paths would take
// for another. Call it after ReadDocument.
func (r *Request) CheckPlainKeys() error {
	err := checkPlainKey(r.Key)
	if err == nil && r.Source != nil {
		err = checkPlainKey(r.Source.Key)
	}
	if r.Deletes != nil {
		for i := 0; err == nil && i < len(r.Deletes.Objects); i++ {
			err = checkPlainKey(r.Deletes.Objects[i].Key)
		}
	}
	// A prefix may end in a lone dot, which begins a name such as .config.
	if prefix := first(r.Query["prefix"]); err == nil && (hasDotSegment(prefix+"x") || strings.HasSuffix("/"+prefix, "/..")) {
		err = ambiguous("prefix", prefix)
	}
	return err
}

func checkPlainKey(key string) error {
	if strings.HasPrefix(key, "/") || strings.Contains(key, "//") || strings.Contains(key, "\x00") || hasDotSegment(key) {
		return ambiguous("key", key)
	}
	return nil
}

// hasDotSegment counts a backslash as a separator, as stores on Windows do.
func hasDotSegment(key string) bool {
	start := 0
	for i := 0; i <= len(key); i++ {
		if i == len(key) || key[i] == '/' || key[i] == '\\' {
			if segment := key[start:i]; segment == "." || segment == ".." {
				return true
			}
			start = i + 1
		}
	}
	return false
}

func ambiguous(what, text string) error {
	return invalidArgument(`The %s %.200q has a "." or ".." segment, an empty segment or a NUL, which the store may read as another name. `+
		exactKeysHint, what, text)
}

// parseCopySource reads [/]BUCKET/KEY[?versionId=ID], which is URL-encoded.
func parseCopySource(text string) (*Object, error) {
	rawPath, rawQuery, hasQuery := strings.Cut(text, "?")
	rawVersion, isVersion := strings.CutPrefix(rawQuery, "versionId=")
	path, pathErr := url.PathUnescape(rawPath)
	version, versionErr := url.PathUnescape(rawVersion)
	bucket, key, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if pathErr != nil || versionErr != nil || key == "" || hasQuery && !isVersion {
		return nil, invalidArgument("x-amz-copy-source must be BUCKET/KEY, URL-encoded, with ?versionId=ID or nothing after it.")
	}
	err := checkBucket(bucket)
	if err == nil {
		err = checkKey(key)
	}
	if err == nil && hasQuery {
		err = checkID("versionId", version)
	}
	return &Object{Bucket: bucket, Key: key, VersionID: version}, err
}
