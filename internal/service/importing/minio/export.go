package minio

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
)

// export is what `mc admin cluster iam export` writes. A file that the archive lacks is a nil map.
type export struct {
	policies        map[string]json.RawMessage
	users           map[string]user
	groups          map[string]group
	serviceAccounts map[string]serviceAccount
	// stsMappings are those of LDAP users, and of the parents of other sign-ins.
	userMappings, groupMappings, stsMappings map[string]mapping
	// missing names the files that the archive lacks, and unread those that other releases of MinIO write.
	missing, unread []string
}

type user struct {
	Secret secret.String `json:"secretKey"`
	Status string        `json:"status"`
}

type group struct {
	Status  string   `json:"status"`
	Members []string `json:"members"`
}

type serviceAccount struct {
	Parent      string                     `json:"parent"`
	Secret      secret.String              `json:"secretKey"`
	Groups      []string                   `json:"groups"`
	Claims      map[string]json.RawMessage `json:"claims"`
	Policy      json.RawMessage            `json:"sessionPolicy"`
	Status      string                     `json:"status"`
	Name        string                     `json:"name"`
	Description string                     `json:"description"`
	Expiration  time.Time                  `json:"expiration"`
}

// claim returns a claim that is text, or "".
func (s *serviceAccount) claim(name string) (text string) {
	_ = json.Unmarshal(s.Claims[name], &text)
	return text
}

type mapping struct {
	Policy string `json:"policy"`
}

func isEnabled(status string) bool { return status == "enabled" || status == "on" }

func readExport(file string) (*export, error) {
	a, err := openArchive(file)
	if err != nil {
		return nil, err
	}
	e := &export{policies: map[string]json.RawMessage{}}
	readers := map[string]func(*zip.File) error{
		"policies.json":         func(f *zip.File) error { return readRecords(a, f, &e.policies) },
		"users.json":            func(f *zip.File) error { return readRecords(a, f, &e.users) },
		"groups.json":           func(f *zip.File) error { return readRecords(a, f, &e.groups) },
		"svcaccts.json":         func(f *zip.File) error { return readRecords(a, f, &e.serviceAccounts) },
		"user_mappings.json":    func(f *zip.File) error { return readRecords(a, f, &e.userMappings) },
		"group_mappings.json":   func(f *zip.File) error { return readRecords(a, f, &e.groupMappings) },
		"stsuser_mappings.json": func(f *zip.File) error { return readRecords(a, f, &e.stsMappings) },
	}
	expected := len(readers)
	for _, entry := range a.File {
		if name, found := strings.CutPrefix(entry.Name, "iam-assets/"); found && readers[name] != nil {
			if err := readers[name](entry); err != nil {
				return nil, err
			}
			delete(readers, name)
		} else if found && strings.HasSuffix(name, ".json") && entry.UncompressedSize64 > uint64(len("null")) {
			e.unread = append(e.unread, name)
		}
	}
	if e.missing = slices.Sorted(maps.Keys(readers)); len(e.missing) == expected {
		return nil, fmt.Errorf("%s has no iam-assets/users.json or the like; give the file from 'mc admin cluster iam export'", a.name)
	}
	for _, name := range e.missing {
		if e.dependsOn(name) {
			return nil, fmt.Errorf("%s lacks iam-assets/%s, which may deny what the rest allows; export it again, and give it as it is", a.name, name)
		}
	}
	return e, nil
}

// dependsOn reports whether the rest of the export shows that a file may have held a Deny.
func (e *export) dependsOn(file string) bool {
	groups := sortedKeys(e.groupMappings)
	switch file {
	case "groups.json":
		return slices.ContainsFunc(groups, func(name string) bool { return !isDN(name) })
	case "group_mappings.json":
		return len(e.groups) > 0
	case "user_mappings.json":
		return len(e.groups) > 0 && len(groups) > 0
	case "stsuser_mappings.json":
		return slices.ContainsFunc(groups, isDN)
	case "policies.json":
		for _, mappings := range []map[string]mapping{e.userMappings, e.groupMappings, e.stsMappings} {
			for _, m := range mappings {
				if slices.ContainsFunc(strings.Split(m.Policy, ","), func(name string) bool { return name != "" && builtinPolicies[name] == "" }) {
					return true
				}
			}
		}
	}
	return false
}

// readBucketPolicies reads what `mc admin cluster bucket export` writes, and gives a bucket that has none an empty one.
// All else in it stays in force on MinIO.
func readBucketPolicies(file string) (map[string][]byte, error) {
	a, err := openArchive(file)
	if err != nil {
		return nil, err
	}
	policies := map[string][]byte{}
	for _, entry := range a.File {
		bucket, name, _ := strings.Cut(entry.Name, "/")
		if bucket == "" || bucket[0] == '.' {
			continue
		}
		switch name {
		case "policy.json":
			if policies[bucket], err = a.read(entry); err != nil {
				return nil, err
			}
			if !json.Valid(policies[bucket]) {
				return nil, a.damaged(entry, errNotAPolicy)
			}
		case "notification.xml", "quota.json", "bucket-targets.json":
			if policies[bucket] == nil {
				policies[bucket] = []byte("{}")
			}
		}
	}
	if len(policies) == 0 && len(a.File) > 0 {
		return nil, fmt.Errorf("%s has no settings of buckets; give the file from 'mc admin cluster bucket export'", a.name)
	}
	return policies, nil
}
