package directory

import (
	"time"

	"github.com/keylease/keylease/internal/base/secret"
)

// MFADevices holds virtual TOTP devices, by name.
var MFADevices = newTable("mfa-device", anyCase, func(d *MFADevice) string { return d.Name })

// MFADevicesByUser finds the enabled devices of a user, by id.
var MFADevicesByUser = newIndex(MFADevices, exactCase, func(d *MFADevice) []string { return []string{d.UserID} })

// MFADevice is a virtual TOTP device. UserID is empty until it is enabled.
type MFADevice struct {
	Entity
	Seed    Envelope  `json:"seed"`
	UserID  string    `json:"user_id,omitempty"`
	Enabled time.Time `json:"enabled,omitzero"`
}

// MFADeviceIDPrefix begins a device's id.
const MFADeviceIDPrefix = "AMFA"

func (d *MFADevice) binding() Binding {
	return Binding{Purpose: "mfa-device", ID: d.ID, Owner: d.UserID}
}

// PutMFADevice stores a device with its base32 seed, which is sealed to the device's user.
func (tx *Tx) PutMFADevice(device *MFADevice, seed secret.String) {
	device.Seed = tx.Seal(seed, device.binding())
	MFADevices.Put(tx, device)
}

// MFASeed opens a device's seed.
func (v *View) MFASeed(device *MFADevice) (secret.String, error) {
	return v.Open(device.Seed, device.binding())
}

// MFASerial returns a device's serial number, which is its ARN.
func (v *View) MFASerial(device *MFADevice) string {
	return v.IAMARN("mfa" + device.Path + device.Name)
}

// MFADeviceBySerial returns the device with this serial number, or nil.
func (v *View) MFADeviceBySerial(serial string) *MFADevice {
	name, ok := v.ParseIAMARN(serial, "mfa")
	if device := MFADevices.Get(v, name.Name); ok && device != nil && name.Account == v.account && name.Path == device.Path {
		return device
	}
	return nil
}
