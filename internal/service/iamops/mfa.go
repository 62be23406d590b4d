package iamops

import (
	"bytes"
	"context"
	"image/png"
	"net/http"
	"slices"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/mfa"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	qrCodePixels = 256
	codePeriod   = 30 * time.Second
)

var errBadCodes = apierr.New(http.StatusForbidden, "InvalidAuthenticationCode",
	"The codes are not the device's last two, in order, or have been used. Wait for two new ones, and check the device's clock.")

// NewMFADevice is a device with its seed, which is shown only this once: in base32, and as a QR code in a PNG.
type NewMFADevice struct {
	*directory.MFADevice
	Seed, QRCode secret.String
}

// CodePair is two codes that a device showed one after the other.
type CodePair struct{ First, Second secret.String }

// CreateMFADevice makes a virtual device that belongs to nobody yet.
func (o *Operator) CreateMFADevice(ctx context.Context, draft Draft) (NewMFADevice, error) {
	a := draft.ask(o.view, "CreateVirtualMFADevice", iamrules.MFADevice)
	resource, err := o.authorize(ctx, a)
	if err != nil {
		return NewMFADevice{}, err
	}
	made := NewMFADevice{MFADevice: new(directory.MFADevice)}
	if made.Seed, made.QRCode, err = newSeed(draft.Name + "@" + o.view.Account()); err != nil {
		return NewMFADevice{}, err
	}
	return made, o.commit(ctx, resource, func(tx *directory.Tx) error {
		made.Entity = draft.entity(tx, directory.MFADeviceIDPrefix)
		return iamrules.SaveMFADevice(tx, made.MFADevice, made.Seed)
	}, a)
}

func newSeed(label string) (seed, qrCode secret.String, err error) {
	key, err := totp.Generate(totp.GenerateOpts{Issuer: "keylease", AccountName: label})
	if err != nil {
		return seed, qrCode, err
	}
	picture, err := key.Image(qrCodePixels, qrCodePixels)
	if err != nil {
		return seed, qrCode, err
	}
	var encoded bytes.Buffer
	err = png.Encode(&encoded, picture)
	return secret.New(key.Secret()), secret.New(encoded.String()), err
}

// EnableMFADevice gives a device to a user. The codes prove that the caller holds it, and are spent.
func (o *Operator) EnableMFADevice(ctx context.Context, user, serial string, codes CodePair) error {
	a := ask{action: "EnableMFADevice", on: iamrules.User.Named(user), target: serial}
	owner, err := o.authorize(ctx, a)
	if err != nil {
		return err
	}
	device, err := iamrules.FindMFADevice(o.view, serial)
	if err != nil {
		return err
	}
	// Checked before the codes, so that this is no way to try or spend those of someone else's device.
	if err := iamrules.CheckEnable(o.view, owner.ID, device); err != nil {
		return err
	}
	if err := o.spend(ctx, device, codes); err != nil {
		return err
	}
	return o.commit(ctx, owner, func(tx *directory.Tx) error { return iamrules.EnableMFADevice(tx, owner.ID, device) }, a)
}

// ResyncMFADevice checks that a user's device is in step with the server's clock, and spends the codes.
func (o *Operator) ResyncMFADevice(ctx context.Context, user, serial string, codes CodePair) error {
	owner, err := o.authorize(ctx, ask{action: "ResyncMFADevice", on: iamrules.User.Named(user), target: serial})
	if err != nil {
		return err
	}
	device, err := iamrules.FindUserMFADevice(o.view, owner.ID, serial)
	if err != nil {
		return err
	}
	return o.spend(ctx, device, codes)
}

// spend needs no throttle: a guess has to hit twelve digits at once.
func (o *Operator) spend(ctx context.Context, device *directory.MFADevice, codes CodePair) error {
	seed, err := o.view.MFASeed(device)
	if err != nil {
		return err
	}
	first, firstOK := mfa.MatchStep(seed, codes.First, o.call.Time.Add(-codePeriod), 1)
	second, secondOK := mfa.MatchStep(seed, codes.Second, o.call.Time, 1)
	if !firstOK || !secondOK || second != first+1 {
		return errBadCodes
	}
	for _, step := range []int64{first, second} {
		if err := mfa.Spend(ctx, o.service.Directory.DB, device, step); apierr.HasCode(err, "AccessDenied") {
			return errBadCodes.Because(err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// DeactivateMFADevice takes a device from its user.
func (o *Operator) DeactivateMFADevice(ctx context.Context, user, serial string) error {
	return o.change(ctx, ask{action: "DeactivateMFADevice", on: iamrules.User.Named(user), target: serial}, func(tx *directory.Tx) error {
		return iamrules.DeactivateMFADevice(tx, directory.Users.Get(tx.View, user).ID, serial)
	})
}

// DeleteMFADevice deletes a device that nobody uses.
func (o *Operator) DeleteMFADevice(ctx context.Context, serial string) error {
	return o.change(ctx, ask{action: "DeleteVirtualMFADevice", on: iamrules.MFADevice.Named(serial)},
		func(tx *directory.Tx) error { return iamrules.DeleteMFADevice(tx, serial) })
}

func deviceName(d *directory.MFADevice) string { return d.Name }

// ListMFADevices lists a user's enabled devices.
func (o *Operator) ListMFADevices(ctx context.Context, user string, page Page) (Listing[*directory.MFADevice], error) {
	owner, err := o.Read(ctx, "ListMFADevices", iamrules.User.Named(user))
	if err != nil {
		return Listing[*directory.MFADevice]{}, err
	}
	return collectFew(page, slices.Collect(directory.MFADevicesByUser.Of(o.view, owner.ID)), deviceName, nil), nil
}

// ListVirtualMFADevices lists all devices or, if assigned is set, those that do or do not have a user.
func (o *Operator) ListVirtualMFADevices(ctx context.Context, assigned *bool, page Page) (Listing[*directory.MFADevice], error) {
	if err := o.authorizeListing(ctx, "ListVirtualMFADevices", iamrules.MFADevice); err != nil {
		return Listing[*directory.MFADevice]{}, err
	}
	keep := func(d *directory.MFADevice) bool { return assigned == nil || *assigned == (d.UserID != "") }
	return collect(page, directory.MFADevices.From(o.view, page.Marker), deviceName, keep), nil
}
