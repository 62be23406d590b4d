package iamrules

import (
	"slices"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
)

const maxDevicesPerUser = 8

// SaveMFADevice checks a new or changed device, and stores it with its base32 seed.
func SaveMFADevice(tx *directory.Tx, device *directory.MFADevice, seed secret.String) error {
	entityOf := func(d *directory.MFADevice) *directory.Entity { return &d.Entity }
	if err := checkEntity(tx, MFADevice, directory.MFADevices, &device.Entity, entityOf); err != nil {
		return err
	}
	tx.PutMFADevice(device, seed)
	return nil
}

// FindMFADevice returns the device with this serial number.
func FindMFADevice(view *directory.View, serial string) (*directory.MFADevice, error) {
	if device := view.MFADeviceBySerial(serial); device != nil {
		return device, nil
	}
	return nil, notFound(MFADevice.Named(serial))
}

// FindUserMFADevice is FindMFADevice for a device that must be enabled for this user.
func FindUserMFADevice(view *directory.View, userID, serial string) (*directory.MFADevice, error) {
	if device := view.MFADeviceBySerial(serial); device != nil && device.UserID == userID {
		return device, nil
	}
	return nil, NoSuchEntity("The user has no MFA device %s.", serial)
}

// editMFADevice seals the seed anew, since its envelope is bound to the device's user.
func editMFADevice(tx *directory.Tx, serial string, change func(*directory.MFADevice) error) error {
	device, err := FindMFADevice(tx.View, serial)
	if err != nil {
		return err
	}
	seed, err := tx.MFASeed(device)
	if err != nil {
		return err
	}
	save := func(tx *directory.Tx, d *directory.MFADevice) error { return SaveMFADevice(tx, d, seed) }
	return edit(tx, directory.MFADevices, MFADevice.Named(device.Name), save, change)
}

// CheckEnable refuses if the device cannot be given to the user.
func CheckEnable(view *directory.View, userID string, device *directory.MFADevice) error {
	if device.UserID != "" {
		return alreadyExists("The MFA device %s is in use; deactivate it first.", device.Name)
	}
	if len(slices.Collect(directory.MFADevicesByUser.Of(view, userID))) >= maxDevicesPerUser {
		return limitExceeded("A user may have %d MFA devices at most; deactivate one first.", maxDevicesPerUser)
	}
	return nil
}

// EnableMFADevice gives a user the device whose codes the caller has shown.
func EnableMFADevice(tx *directory.Tx, userID string, proven *directory.MFADevice) error {
	serial := tx.MFASerial(proven)
	return editMFADevice(tx, serial, func(d *directory.MFADevice) error {
		if d.ID != proven.ID {
			return notFound(MFADevice.Named(serial))
		}
		err := CheckEnable(tx.View, userID, d)
		d.UserID, d.Enabled = userID, tx.Now
		return err
	})
}

// DeactivateMFADevice takes a device from its user.
func DeactivateMFADevice(tx *directory.Tx, userID, serial string) error {
	if _, err := FindUserMFADevice(tx.View, userID, serial); err != nil {
		return err
	}
	return editMFADevice(tx, serial, func(d *directory.MFADevice) error {
		*d = directory.MFADevice{Entity: d.Entity}
		return nil
	})
}

// DeleteMFADevice deletes a device that nobody uses.
func DeleteMFADevice(tx *directory.Tx, serial string) error {
	device, err := FindMFADevice(tx.View, serial)
	if err != nil {
		return err
	}
	if device.UserID != "" {
		return deleteConflict("The MFA device %s is in use; deactivate it first.", device.Name)
	}
	directory.MFADevices.Delete(tx, device.Name)
	return nil
}
