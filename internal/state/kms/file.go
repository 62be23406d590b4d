package kms

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/keylease/keylease/internal/base/atomicfile"
	"github.com/keylease/keylease/internal/base/textfile"
)

const (
	masterKeySize = 32
	lockRetry     = 20 * time.Millisecond
	fileHeading   = "# keylease master key. Without it the database cannot be opened: back it up, apart from the database.\n"
)

// File keeps master keys in a text file, one "VERSION BASE64" to a line, the newest last.
// It reads the file at every call, so a version added by another process is found.
type File struct {
	path string
}

type masterKey struct {
	version string
	aead    cipher.AEAD
}

// CreateFile writes a new key file. It never replaces one: the error is then fs.ErrExist.
func CreateFile(path string) error {
	return atomicfile.Create(path, []byte(fileHeading+newKeyLine(1)))
}

func newKeyLine(version int) string {
	key := make([]byte, masterKeySize)
	rand.Read(key)
	return fmt.Sprintf("v%d %s\n", version, base64.StdEncoding.EncodeToString(key))
}

// OpenFile checks the key file at path. Unless allowReadable is set, only its owner may have access.
func OpenFile(path string, allowReadable bool) (*File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if mode := info.Mode().Perm(); mode&0o077 != 0 && !allowReadable && runtime.GOOS != "windows" {
		return nil, fmt.Errorf("key file %s has mode %04o, so others can use it; chmod it to 0600, or set kms.allow_readable_file", path, mode)
	}
	file := &File{path: path}
	if _, err := file.read(); err != nil {
		return nil, err
	}
	return file, nil
}

// Wrap implements KMS.
func (f *File) Wrap(_ context.Context, key []byte, purpose string) (string, error) {
	keys, err := f.read()
	if err != nil {
		return "", err
	}
	newest := keys[len(keys)-1]
	sealed := newest.aead.Seal(nil, nil, key, []byte(purpose))
	return FileProvider + ":" + newest.version + ":" + base64.StdEncoding.EncodeToString(sealed), nil
}

// Unwrap implements KMS.
func (f *File) Unwrap(_ context.Context, wrapped, purpose string) ([]byte, error) {
	if err := checkProvider(wrapped, FileProvider); err != nil {
		return nil, err
	}
	version, encoded, _ := strings.Cut(strings.TrimPrefix(wrapped, FileProvider+":"), ":")
	sealed, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil, fmt.Errorf("a wrapped key is damaged: %w", err)
	}
	keys, err := f.read()
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		if key.version != version {
			continue
		}
		plain, err := key.aead.Open(nil, nil, sealed, []byte(purpose))
		if err != nil {
			return nil, fmt.Errorf("%s is not the master key of this database; restore the key file that was made with it", f.path)
		}
		return plain, nil
	}
	return nil, fmt.Errorf("%s lacks master key version %s; restore the newest copy of the key file", f.path, version)
}

// Rotate implements KMS.
func (f *File) Rotate(ctx context.Context) error {
	_, err := f.AddVersion(ctx)
	return err
}

// AddVersion adds a master key to the file, and returns its version.
func (f *File) AddVersion(ctx context.Context) (version string, err error) {
	path, err := filepath.EvalSymlinks(f.path)
	if err != nil {
		return "", err
	}
	// Without the lock, one of two writers would lose a key that may already be in use.
	lock := flock.New(path + ".lock")
	if _, err := lock.TryLockContext(ctx, lockRetry); err != nil {
		return "", fmt.Errorf("locking the key file: %w", err)
	}
	defer lock.Close()

	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	text, err := textfile.Read(path, textfile.MaxSecretSize)
	if err != nil {
		return "", err
	}
	keys, err := f.parse(text)
	if err != nil {
		return "", err
	}
	next := len(keys) + 1
	for _, key := range keys {
		if number, err := strconv.Atoi(strings.TrimPrefix(key.version, "v")); err == nil {
			next = max(next, number+1)
		}
	}
	grown := strings.TrimRight(string(text), "\n") + "\n" + newKeyLine(next)
	if len(grown) > int(textfile.MaxSecretSize) {
		return "", fmt.Errorf("%s is full; move the versions that no backup needs to an archive", f.path)
	}
	if err := atomicfile.Write(path, []byte(grown)); err != nil {
		return "", err
	}
	return "v" + strconv.Itoa(next), os.Chmod(path, info.Mode().Perm())
}

func (f *File) read() ([]masterKey, error) {
	text, err := textfile.Read(f.path, textfile.MaxSecretSize)
	if err != nil {
		return nil, err
	}
	return f.parse(text)
}

func (f *File) parse(text []byte) ([]masterKey, error) {
	var keys []masterKey
	for i, line := range strings.Split(string(text), "\n") {
		fields := strings.Fields(line)
		if len(fields) == 0 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		key, err := base64.StdEncoding.DecodeString(fields[len(fields)-1])
		if len(fields) != 2 || strings.Contains(fields[0], ":") || err != nil || len(key) != masterKeySize {
			return nil, fmt.Errorf("%s, line %d: want a version and %d bytes in base64; restore the key file from a backup", f.path, i+1, masterKeySize)
		}
		aead, err := NewAEAD(key)
		if err != nil {
			return nil, err
		}
		keys = append(keys, masterKey{fields[0], aead})
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s holds no key; restore the key file from a backup", f.path)
	}
	return keys, nil
}

// NewAEAD returns AES-GCM under key. It picks each nonce itself and keeps it in the ciphertext.
func NewAEAD(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}
