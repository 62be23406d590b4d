package s3

import (
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/s3op"
)

func (x *exchange) followsMinIO() bool { return x.principal.Tags[authz.RulesTag] == authz.MinIORules }

// authorizeAsMinIO decides the further right that MinIO wants for an object's attributes, or for its ACL.
func (x *exchange) authorizeAsMinIO() error {
	var further s3op.Access
	switch x.req.Op.Name {
	case "GetObjectAttributes":
		further = x.req.Access()
		further.Action += "Attributes"
	case "GetObjectAcl":
		further = s3op.Access{Object: s3op.Object{Bucket: x.req.Bucket}, Action: "s3:GetBucketPolicy"}
	case "PutObjectAcl":
		further = s3op.Access{Object: s3op.Object{Bucket: x.req.Bucket}, Action: "s3:PutBucketPolicy"}
	}
	if further.Action == "" || !x.followsMinIO() {
		return nil
	}
	return x.decide(further)
}

// visibility returns the test by which the caller sees a bucket. MinIO shows those whose top it may list or whose location it may get.
func (x *exchange) visibility() func(bucket string) bool {
	if !x.followsMinIO() {
		return x.Decider.Entrances(x.r.Context(), x.call, x.principal).Has
	}
	may := func(action, bucket string) bool {
		request := x.question.put(x, s3op.Access{Object: s3op.Object{Bucket: bucket}, Action: action})
		request.Keys = atTheTop{request.Keys}
		return x.allows(request)
	}
	return func(bucket string) bool { return may("s3:ListBucket", bucket) || may("s3:GetBucketLocation", bucket) }
}

// atTheTop are the keys of a listing of a bucket's top folder.
type atTheTop struct{ authz.Keys }

func (k atTheTop) Lookup(key string) (policy.Value, error) {
	switch key {
	case "s3:prefix":
		return policy.One(""), nil
	case "s3:delimiter":
		return policy.One("/"), nil
	}
	return k.Keys.Lookup(key)
}
