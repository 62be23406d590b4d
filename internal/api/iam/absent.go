package iam

import (
	"github.com/keylease/keylease/internal/service/iamrules"
)

// absentActions ask about things that keylease does not have. Terraform asks before it deletes a
// user or role, and the true answer is that there are none.
var absentActions = map[string]action{
	"ListInstanceProfilesForRole": func(r *request) work {
		return r.listNone("ListInstanceProfilesForRole", r.ref(iamrules.Role), "InstanceProfiles")
	},
	"ListSSHPublicKeys": func(r *request) work {
		return r.listNone("ListSSHPublicKeys", iamrules.User.Named(r.userOrCaller()), "SSHPublicKeys")
	},
	"ListSigningCertificates": func(r *request) work {
		return r.listNone("ListSigningCertificates", iamrules.User.Named(r.userOrCaller()), "Certificates")
	},
	"ListServiceSpecificCredentials": func(r *request) work {
		r.Optional("ServiceName", shortTextRule)
		return r.listNone("ListServiceSpecificCredentials", iamrules.User.Named(r.userOrCaller()), "ServiceSpecificCredentials")
	},
	"GetLoginProfile":    func(r *request) work { return r.noLoginProfile("GetLoginProfile") },
	"DeleteLoginProfile": func(r *request) work { return r.noLoginProfile("DeleteLoginProfile") },
}

func (r *request) listNone(action string, owner iamrules.Ref, listName string) work {
	r.page()
	return func() (any, error) {
		_, err := r.ops.Read(r.ctx, action, owner)
		return result{{listName, members[string]{}}}.withMarker(""), err
	}
}

func (r *request) noLoginProfile(action string) work {
	user := iamrules.User.Named(r.userOrCaller())
	return noResult(func() error {
		if _, err := r.ops.Read(r.ctx, action, user); err != nil {
			return err
		}
		return iamrules.NoSuchEntity("The %s has no login profile; keylease keeps no passwords.", user)
	})
}
