package sigv4

import "github.com/keylease/keylease/internal/base/secret"

// ParseForm reads the signature of a browser POST upload, given its fields by lower-case name.
// It returns nil, nil if the form is not signed at all. What is signed is the policy: the caller
// checks its expiration and conditions.
func ParseForm(field func(lowerName string) string, opts Options) (*Signature, error) {
	s := &Signature{
		SessionToken: secret.New(field("x-amz-security-token")),
		Location:     InForm,
		s3:           true,
		policy:       field("policy"),
	}
	isV4 := field("x-amz-algorithm") != "" || field("x-amz-credential") != "" || field("x-amz-signature") != ""
	isV2 := field("awsaccesskeyid") != "" || field("signature") != ""
	var err error
	switch {
	case isV4 && isV2:
		err = badArgument(true, "Only one auth mechanism allowed; the form has fields of both signature versions.")
	case !isV4 && !isV2:
		return nil, nil
	case s.policy == "":
		err = badArgument(true, "Bucket POST must contain a field named 'policy'. If it is specified, please check the order of the fields.")
	case isV4:
		err = s.parseFormV4(field, opts)
	default:
		err = s.parseFormV2(field, opts)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Signature) parseFormV4(field func(string) string, opts Options) error {
	s.Version, s.timestamp, s.provided = 4, field("x-amz-date"), field("x-amz-signature")
	switch {
	case field("x-amz-algorithm") != algorithmV4:
		return s.malformed("the field x-amz-algorithm must be %s.", algorithmV4)
	case s.provided == "":
		return s.malformed("the field x-amz-signature must come before the file.")
	case !s.parseTimestamp():
		return s.malformed("the field x-amz-date must look like %s.", TimeFormat)
	case s.Time.Sub(opts.Now) > MaxSkew:
		return s.denied("AccessDenied", "Request is not valid yet")
	}
	return s.parseCredential(field("x-amz-credential"), serviceS3)
}

func (s *Signature) parseFormV2(field func(string) string, opts Options) error {
	if err := s.beginV2(InForm, opts); err != nil {
		return err
	}
	s.AccessKeyID, s.provided = field("awsaccesskeyid"), field("signature")
	if s.AccessKeyID == "" || s.provided == "" {
		return badArgument(true, "Bucket POST must contain fields named 'AWSAccessKeyId' and 'signature', before the file.")
	}
	return nil
}
