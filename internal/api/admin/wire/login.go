package wire

// LoginOfferPath is where a server publishes its LoginOffer, to anyone.
const LoginOfferPath = "/.well-known/keylease-login"

// LoginOffer is what a server tells a client that knows only its URL. Field names are a promise to users.
type LoginOffer struct {
	// S3URL is empty if it is the URL that was asked.
	S3URL     string          `json:"s3_url,omitempty"`
	AdminURL  string          `json:"admin_url,omitempty"`
	Region    string          `json:"region"`
	Providers []LoginProvider `json:"providers"`
}

// LoginProvider is a public client at an OpenID provider.
type LoginProvider struct {
	Name      string   `json:"name,omitempty"`
	Issuer    string   `json:"issuer,omitempty"`
	ClientID  string   `json:"client_id,omitempty"`
	Scopes    []string `json:"scopes,omitempty"`
	Audiences []string `json:"audiences,omitempty"`
	// ClientSecret is for an issuer that demands one even of a public client.
	ClientSecret Secret `json:"client_secret,omitzero"`
	// Port is the redirect URI's; 0 means any.
	Port uint16 `json:"port,omitempty"`
	// Role is a name or an ARN; empty means the provider's grants.
	Role string `json:"role,omitempty"`
}
