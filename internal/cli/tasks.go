package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// tasks are the headings of the help, each with its commands.
var tasks = []struct{ title, commands string }{
	{"Get credentials:", "login logout credential-process creds getsecret whoami key share"},
	{"Manage access:", "apply export grant subject revoke bucket import policy"},
	{"Answer questions:", "why who-can audit sessions review suggest"},
	{"Run a server:", "serve check config backend backup restore admin store kms"},
	{"About keylease:", "version completion"},
}

func groupByTask(root *cobra.Command) {
	for _, task := range tasks {
		root.AddGroup(&cobra.Group{ID: task.title, Title: task.title})
		for _, command := range root.Commands() {
			if slices.Contains(strings.Fields(task.commands), command.Name()) {
				command.GroupID = task.title
			}
		}
	}
	root.SetHelpCommandGroupID(tasks[len(tasks)-1].title)
}
