package s3op

import (
	"net/http"
	"strings"
)

// FromForm returns the PutObject that a browser upload to r's bucket stands for, given its fields by
// lower-case name. Nothing is taken from the POST's own headers, which its policy does not cover.
func (r *Request) FromForm(fields map[string]string) (*Request, error) {
	upload := &Request{Op: putObject, Object: Object{Bucket: r.Bucket, Key: fields["key"]}, Header: http.Header{}, account: r.account, ignoresGrants: r.ignoresGrants}
	if upload.Key == "" {
		return nil, invalidArgument("Bucket POST must contain a field named 'key'. If it is specified, please check the order of the fields.")
	}
	if err := checkKey(upload.Key); err != nil {
		return nil, err
	}
	header := http.Header{}
	for name, value := range fields {
		switch name {
		case "x-amz-algorithm", "x-amz-credential", "x-amz-signature":
			continue
		case "acl":
			name = "x-amz-acl"
		case "tagging":
			tags, err := ParseTags([]byte(value))
			if err != nil {
				return nil, err
			}
			name, value = taggingHeader, encodeTags(tags)
		}
		name = http.CanonicalHeaderKey(name)
		if group := headerGroups[name]; group == corsHeaders || group == 0 && !strings.HasPrefix(name, amzPrefix) {
			continue
		}
		if err := checkField(name, value); err != nil {
			return nil, err
		}
		header[name] = append(header[name], strings.Trim(value, " \t"))
	}
	if err := upload.takeHeaders(header); err != nil {
		return nil, err
	}
	return upload, nil
}
