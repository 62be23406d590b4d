package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/client/adminclient"
)

// groupsListed is how many of a subject's groups a row of the list has room for.
const groupsListed = 4

type subjectCall func(*adminclient.Client, context.Context, string) (wire.Subject, error)

func (a *app) subjectCommand() *cobra.Command {
	list := &cobra.Command{
		Use: "list", Short: "List the outside identities that have signed in or are blocked", Example: "  keylease subject list", Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error { return a.listSubjects(command.Context()) },
	}
	return group("subject", "See who has signed in, and shut people out", list,
		a.onSubjectCommand("show", "Describe an outside identity, with its groups, policies and keys", (*adminclient.Client).GetSubject, subjectDetails),
		a.onSubjectCommand("block", "End an identity's sessions, and refuse its sign-ins and keys", (*adminclient.Client).BlockSubject, blockedText),
		a.onSubjectCommand("unblock", "Let a blocked identity sign in and use its keys again", (*adminclient.Client).UnblockSubject, func(s *wire.Subject) string {
			return linef("Unblocked %s. It can sign in and use its keys again.", withName(s.ID, s.Name))
		}),
	)
}

func (a *app) onSubjectCommand(verb, short string, call subjectCall, word func(*wire.Subject) string) *cobra.Command {
	return &cobra.Command{
		Use: verb + " PROVIDER:NAME", Short: short, Long: short + ".\nGive its name or its subject, after the provider's name.",
		Example: "  keylease subject " + verb + " sso:eve", Args: arguments("PROVIDER:NAME"),
		RunE: func(command *cobra.Command, args []string) error {
			if provider, name, _ := strings.Cut(args[0], ":"); provider == "" || name == "" {
				return usagef("give PROVIDER:NAME or PROVIDER:SUBJECT, as 'keylease subject list' shows them")
			}
			server, err := connect(command.Context())
			if err != nil {
				return err
			}
			done := a.progress("Waiting for the server")
			subject, err := call(server.admin(), command.Context(), args[0])
			if done(); err != nil {
				return err
			}
			return a.result(subject, word(&subject))
		},
	}
}

func (a *app) listSubjects(ctx context.Context) error {
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	all := wire.SubjectList{Subjects: []wire.Subject{}}
	for more := true; more; more = all.Next != "" {
		page, err := server.admin().ListSubjects(ctx, all.Next)
		if err != nil {
			return err
		}
		all.Subjects, all.Next = append(all.Subjects, page.Subjects...), page.Next
	}
	if len(all.Subjects) == 0 && !a.json {
		a.notef("No outside identity has signed in yet.")
		return nil
	}
	rows := [][]string{{"SUBJECT", "NAME", "STATE", "LAST SIGN-IN", "GROUPS"}}
	for i := range all.Subjects {
		s := &all.Subjects[i]
		state := "active"
		if s.Blocked {
			state = "blocked"
		}
		rows = append(rows, []string{s.ID, s.Name, state, lastSignIn(s), firstOf(s.Groups, groupsListed, s.Omitted)})
	}
	return a.result(all, table(rows...))
}

func firstOf(names []string, most, omitted int) string {
	shown := names[:min(len(names), most)]
	if more := len(names) - len(shown) + omitted; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(shown, ", "), more)
	}
	return strings.Join(shown, ", ")
}

func lastSignIn(s *wire.Subject) string {
	if s.LastSignInAt.IsZero() {
		return "none on record"
	}
	return timestamp(s.LastSignInAt)
}

func withName(id, name string) string {
	if name == "" {
		return id
	}
	return id + " (" + name + ")"
}

func subjectDetails(s *wire.Subject) string {
	rows := [][]string{
		{"Subject", s.ID}, {"Name", s.Name}, {"Last sign-in", lastSignIn(s)}, {"Groups", firstOf(s.Groups, len(s.Groups), s.Omitted)},
		{"Roles", strings.Join(s.Roles, ", ")}, {"Granted", strings.Join(s.Policies, ", ")}, {"Keys", strings.Join(s.Keys, ", ")},
	}
	if s.Blocked {
		rows = append(rows, []string{"Blocked", timestamp(s.BlockedAt) + " by " + s.BlockedBy})
	}
	return table(slices.DeleteFunc(rows, func(row []string) bool { return row[1] == "" })...)
}

func blockedText(s *wire.Subject) string {
	if s.BlockedByName {
		return linef("Nothing is known by the name or id %s. Whoever comes with either is now refused; check the spelling with 'keylease subject list'.", s.ID)
	}
	return linef("Blocked %s. Its sessions have ended, and its sign-ins and keys are refused.", withName(s.ID, s.Name))
}
