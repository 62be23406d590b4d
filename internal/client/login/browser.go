package login

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

// OpenBrowser starts the person's browser on address, and reports whether there was one to start.
func OpenBrowser(address string) bool {
	for _, words := range browserCommands(address) {
		command := exec.Command(words[0], words[1:]...) // with no context: the browser outlives the login
		if command.Start() == nil {
			go func() { _ = command.Wait() }()
			return true
		}
	}
	return false
}

// browserCommands reads $BROWSER by its convention: a list of commands, where %s stands for the address.
// No shell sees the address.
func browserCommands(address string) (commands [][]string) {
	for _, entry := range filepath.SplitList(os.Getenv("BROWSER")) {
		words := strings.Fields(entry)
		if _, err := exec.LookPath(entry); err == nil {
			words = []string{entry} // a path with spaces
		}
		if len(words) == 0 {
			continue
		}
		if !strings.Contains(entry, "%s") {
			words = append(words, "%s")
		}
		for i := range words {
			words[i] = strings.ReplaceAll(words[i], "%s", address)
		}
		commands = append(commands, words)
	}
	switch {
	case len(commands) > 0:
		return commands
	case runtime.GOOS == "darwin":
		return [][]string{{"open", address}}
	case runtime.GOOS == "windows":
		return [][]string{{"rundll32", "url.dll,FileProtocolHandler", address}}
	case os.Getenv("DISPLAY")+os.Getenv("WAYLAND_DISPLAY") != "":
		return [][]string{{"xdg-open", address}, {"wslview", address}}
	}
	return [][]string{{"wslview", address}}
}
