package iam

import (
	"encoding/base64"
	"regexp"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

var (
	codeRule       = query.Rule{Min: 6, Max: 6, Pattern: regexp.MustCompile(`^\d*$`), Allowed: "digits"}
	assignmentRule = oneOf("Assigned", "Unassigned", "Any")
	assignments    = map[string]*bool{"Assigned": new(true), "Unassigned": new(false)}
)

var mfaActions = map[string]action{
	"CreateVirtualMFADevice": func(r *request) work {
		draft := r.draft("VirtualMFADeviceName")
		return answer(func() (iamops.NewMFADevice, error) { return r.ops.CreateMFADevice(r.ctx, draft) }, under("VirtualMFADevice", r.newDevice))
	},
	"EnableMFADevice": func(r *request) work {
		user, serial, codes := r.name(iamrules.User), r.name(iamrules.MFADevice), r.codes()
		return noResult(func() error { return r.ops.EnableMFADevice(r.ctx, user, serial, codes) })
	},
	"ResyncMFADevice": func(r *request) work {
		user, serial, codes := r.name(iamrules.User), r.name(iamrules.MFADevice), r.codes()
		return noResult(func() error { return r.ops.ResyncMFADevice(r.ctx, user, serial, codes) })
	},
	"DeactivateMFADevice": func(r *request) work {
		user, serial := r.userOrCaller(), r.name(iamrules.MFADevice)
		return noResult(func() error { return r.ops.DeactivateMFADevice(r.ctx, user, serial) })
	},
	"ListMFADevices": func(r *request) work {
		user, page := r.userOrCaller(), r.page()
		return answer(func() (iamops.Listing[*directory.MFADevice], error) { return r.ops.ListMFADevices(r.ctx, user, page) },
			paged("MFADevices", r.enabledDevice))
	},
	"ListVirtualMFADevices": func(r *request) work {
		assigned, page := assignments[r.Optional("AssignmentStatus", assignmentRule)], r.page()
		return answer(func() (iamops.Listing[*directory.MFADevice], error) {
			return r.ops.ListVirtualMFADevices(r.ctx, assigned, page)
		},
			paged("VirtualMFADevices", r.virtualDevice))
	},
	"DeleteVirtualMFADevice": deleting(iamrules.MFADevice, (*iamops.Operator).DeleteMFADevice),
}

func (r *request) codes() iamops.CodePair {
	return iamops.CodePair{First: r.Secret("AuthenticationCode1", codeRule), Second: r.Secret("AuthenticationCode2", codeRule)}
}

func (r *request) device(d *directory.MFADevice) result {
	return result{{"SerialNumber", r.view.MFASerial(d)}, {"EnableDate", optionalTime(d.Enabled)}}
}

func (r *request) newDevice(d iamops.NewMFADevice) result {
	blob := func(value secret.String) string { return base64.StdEncoding.EncodeToString([]byte(value.Reveal())) }
	return append(r.device(d.MFADevice), result{{"Base32StringSeed", blob(d.Seed)}, {"QRCodePNG", blob(d.QRCode)}, {"Tags", optionalTags(d.Tags)}}...)
}

func (r *request) enabledDevice(d *directory.MFADevice) result {
	return append(r.device(d), element{"UserName", directory.UsersByID.First(r.view, d.UserID).Name})
}

func (r *request) virtualDevice(d *directory.MFADevice) result {
	if owner := directory.UsersByID.First(r.view, d.UserID); owner != nil {
		return append(r.device(d), element{"User", r.user(owner)})
	}
	return r.device(d)
}
