package config

import "testing"

func TestNoBackendMayHaveTheArchivesStoreWriteForACaller(t *testing.T) {
	settings := func(endpoint string) string {
		return "audit: {archive: {bucket: audit}}\nbackends: [{name: a, endpoint: 'https://one', default_chain: true, buckets: [audit]}, " +
			"{name: b, endpoint: '" + endpoint + "', default_chain: true, allow_features: [logging]}]"
	}
	wantRefusals(t, [][2]string{{settings("https://one"), "could have backend b write into the archive"}})
	mustParse(t, settings("https://two"))
}
