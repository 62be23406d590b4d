package wire

import "time"

// ShareSpec asks for a link to one object.
type ShareSpec struct {
	Bucket       string   `json:"bucket"`
	Key          string   `json:"key"`
	Lifetime     Duration `json:"lifetime,omitzero"`
	Password     Secret   `json:"password,omitzero"`
	MaxDownloads int      `json:"max_downloads,omitempty"`
}

// Share describes a link, without its address.
type Share struct {
	ID     string `json:"id"`
	Bucket string `json:"bucket"`
	Key    string `json:"key"`
	// Maker is the ARN of the caller who made it.
	Maker       string    `json:"maker"`
	State       string    `json:"state"`
	CreatedAt   time.Time `json:"created_at"`
	ExpiresAt   time.Time `json:"expires_at"`
	HasPassword bool      `json:"has_password"`
	// Downloads is counted only for a link with a limit.
	MaxDownloads int `json:"max_downloads,omitempty"`
	Downloads    int `json:"downloads,omitempty"`
}

// NewShare is a link with its address, which is given once.
type NewShare struct {
	Share
	URL Secret `json:"url"`
	// Shortened says why the link ends sooner than was asked.
	Shortened string `json:"shortened,omitempty"`
}

// ShareList is one page of links, by id.
type ShareList struct {
	Shares []Share `json:"shares"`
	// Next is the cursor of the next page, if there is one.
	Next string `json:"next,omitempty"`
}
