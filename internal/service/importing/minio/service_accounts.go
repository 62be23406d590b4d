package minio

import (
	"fmt"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/service/importing"
)

// replicationAccount is the one by which MinIO's sites call each other.
const replicationAccount = "site-replicator-0"

func (t *translator) addServiceAccounts() error {
	root := t.findRoot()
	var ofRoot []string
	for _, id := range sortedKeys(t.serviceAccounts) {
		account := t.serviceAccounts[id]
		key := importing.Key{
			ID: id, Secret: importing.Secret{String: account.Secret}, Disabled: !isEnabled(account.Status),
			Description: strings.Join(strings.Fields(account.Name+" "+account.Description), " "),
		}
		if account.Expiration.Unix() > 0 {
			key.Expires = account.Expiration
		}
		if why := t.findOwner(&key, &account, root); why != "" {
			t.leaveOut("key "+id, why, "key "+id)
			continue
		}
		if err := t.narrow(&key, &account); err != nil {
			return fmt.Errorf("the policy of service account %.200q is damaged: %w; export it again", id, err)
		}
		if t.plan.Keys = append(t.plan.Keys, key); root != "" && key.User == root {
			ofRoot = append(ofRoot, "key "+id)
		}
	}
	if ofRoot != nil {
		t.addUser(root, importing.Rights{Inline: []importing.Policy{{Name: "minio-root", Document: allowS3}}})
		t.leaveOut("user "+root, "It is taken for MinIO's root, which is not exported: its own key does not come, and its service accounts "+
			"get all of S3 within their policies. If root has another name, give --root-user.", ofRoot...)
	}
	return nil
}

// findRoot takes the one parent of which the export knows nothing. Two mean that one is a former root, whose keys MinIO refuses.
func (t *translator) findRoot() string {
	if _, isUser := t.users[t.RootUser]; isUser {
		return ""
	} else if t.RootUser != "" || t.users == nil {
		return t.RootUser
	}
	unknown := map[string]bool{}
	for id, account := range t.serviceAccounts {
		_, isUser := t.users[account.Parent]
		_, mapped := t.userMappings[account.Parent]
		_, signedIn := t.stsMappings[account.Parent]
		if !isUser && !mapped && !signedIn && t.groupsOf[account.Parent] == nil && !account.isOutsiders() && id != replicationAccount {
			unknown[account.Parent] = true
		}
	}
	if len(unknown) != 1 {
		return ""
	}
	return sortedKeys(unknown)[0]
}

// findOwner returns why the key cannot come, or "".
func (t *translator) findOwner(key *importing.Key, account *serviceAccount, root string) (why string) {
	parent, isUser := t.users[account.Parent]
	switch {
	case key.ID == replicationAccount:
		return "MinIO's sites use it among themselves, and it stays there."
	case account.isOutsiders():
		key.Outsider, why = t.outsider(account)
		return why
	case isUser:
		if slices.ContainsFunc(account.Groups, func(name string) bool { return !slices.Contains(t.groupsOf[account.Parent], name) }) {
			return "It has groups that its user lacks, which a key cannot have here; make a user for it, and use 'keylease key import'."
		}
		key.Disabled = key.Disabled || !isEnabled(parent.Status)
	case account.Parent != root || root == "":
		return fmt.Sprintf("Its parent %q is not in the export. If that is MinIO's root, give --root-user.", account.Parent)
	}
	key.User = account.Parent
	return ""
}

func (t *translator) narrow(key *importing.Key, account *serviceAccount) error {
	if account.Policy == nil {
		return nil
	}
	translated, err := translate(account.Policy, ofKey)
	if err != nil || translated.blank {
		return err
	}
	t.notePolicy("the policy of key "+key.ID, translated, "key "+key.ID)
	if key.Policy = translated.text; key.Policy == "" {
		key.Policy = denyAll
	}
	return nil
}
