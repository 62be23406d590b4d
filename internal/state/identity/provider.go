package identity

import "slices"

// ProviderARN is how a trust policy names a provider of a kind that AWS lacks, such as "kerberos".
func ProviderARN(account, kind, name string) string {
	return "arn:aws:iam::" + account + ":" + kind + "-provider/" + name
}

// Matching returns the policies granted to the names for which matches is true, each once.
func (g Grants) Matching(matches func(name string) bool) []string {
	var names []string
	for name, policies := range g {
		if matches(name) {
			names = append(names, policies...)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
