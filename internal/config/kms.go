package config

import (
	"path/filepath"
	"regexp"

	"github.com/keylease/keylease/internal/base/secret"
)

// vaultPathShape keeps a name from steering the URL or header that it goes into.
var vaultPathShape = regexp.MustCompile(`^\w[\w.-]*(/\w[\w.-]*)*$`)

// KMS is what wraps the keys that protect secrets and tokens.
type KMS struct {
	File              string `yaml:"file"`
	AllowReadableFile bool   `yaml:"allow_readable_file"`
	Vault             *Vault `yaml:"vault"`
	// MigrateFrom names the provider that only unwraps, while both are configured.
	MigrateFrom string `yaml:"migrate_from"`
}

// Vault is a transit key in Vault or OpenBao.
type Vault struct {
	URL               string   `yaml:"url"`
	CAFile            string   `yaml:"ca_file"`
	AllowInsecureHTTP bool     `yaml:"allow_insecure_http"`
	Namespace         string   `yaml:"namespace"`
	Mount             string   `yaml:"mount"`
	Key               string   `yaml:"key"`
	TokenFile         string   `yaml:"token_file"`
	AppRole           *AppRole `yaml:"approle"`
}

// AppRole is a sign-in to Vault.
type AppRole struct {
	Mount    string        `yaml:"mount"`
	RoleID   string        `yaml:"role_id"`
	SecretID secret.String `yaml:"secret_id"`
}

// Validate implements strictyaml.Validator.
func (k *KMS) Validate(r *Report) {
	switch {
	case k.MigrateFrom == "" && k.File != "" && k.Vault != nil:
		r.Errorf("vault", "kms.file is set too, and only one provider can wrap keys; remove one, or name the one you are leaving in kms.migrate_from")
	case k.MigrateFrom == "":
	case k.MigrateFrom != "file" && k.MigrateFrom != "vault":
		r.Errorf("migrate_from", "want file or vault")
	case k.Vault == nil:
		r.Errorf("migrate_from", "a move between providers needs kms.vault; set it, or remove this key")
	default:
		r.Warnf("migrate_from", "finish the move with 'keylease kms rotate', then remove this key and the old provider")
	}
}

func (k *KMS) settle(dataDir string) {
	if k.File == "" && (k.Vault == nil || k.MigrateFrom != "") {
		k.File = filepath.Join(dataDir, "master.key")
	}
}

// SetDefaults implements strictyaml.Defaulter.
func (v *Vault) SetDefaults() { v.Mount, v.Key = "transit", "keylease" }

// Validate implements strictyaml.Validator.
func (v *Vault) Validate(r *Report) {
	requireSecureURL(r, "url", v.URL, v.AllowInsecureHTTP)
	requireName(r, "key", v.Key)
	requireVaultPath(r, "mount", v.Mount)
	if v.Namespace != "" {
		requireVaultPath(r, "namespace", v.Namespace)
	}
	if (v.TokenFile == "") == (v.AppRole == nil) {
		r.Errorf("", "set exactly one of token_file and approle")
	}
}

// SetDefaults implements strictyaml.Defaulter.
func (a *AppRole) SetDefaults() { a.Mount = "approle" }

// Validate implements strictyaml.Validator.
func (a *AppRole) Validate(r *Report) {
	requireVaultPath(r, "mount", a.Mount)
	require(r, "role_id", a.RoleID)
	require(r, "secret_id", a.SecretID.Reveal())
}

func requireVaultPath(r *Report, key, value string) {
	if !vaultPathShape.MatchString(value) {
		r.Errorf(key, "want a path such as team/a, with no slash at either end")
	}
}
