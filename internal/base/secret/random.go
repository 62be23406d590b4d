package secret

import (
	"crypto/rand"
	"encoding/base64"
)

// Random returns 240 random bits as 40 characters, the shape of an AWS secret access key.
// It never begins with a hyphen, so no command line takes it for a flag.
func Random() String {
	var raw [30]byte
	rand.Read(raw[:])
	return New(base64.StdEncoding.EncodeToString(raw[:]))
}
