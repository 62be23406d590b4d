package authz

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
)

const (
	warningHeader = "X-Keylease-Warning"
	// Proxies refuse an answer whose headers pass about 4 KiB.
	maxWarningBytes = 2048
)

// Warn tells of the slips in a policy that the call has saved. AWS's answers have no place for
// them, so they go to the log, and to the caller by WriteWarnings.
func (d *Decider) Warn(call *Call, resource string, warnings []policy.Warning) {
	if call.Warnings = warnings; warnings == nil {
		return
	}
	var texts []string
	for _, warning := range warnings {
		texts = append(texts, warning.String())
	}
	d.Log.Warn("a policy was saved with warnings", "request_id", call.ID, "operation", call.Operation, "resource", resource, "warnings", strings.Join(texts, " | "))
}

// WriteWarnings adds a header for each of the call's warnings, in ASCII.
func (c *Call) WriteWarnings(header http.Header) {
	room := maxWarningBytes
	for i, warning := range c.Warnings {
		var text strings.Builder
		for _, char := range warning.String() {
			if char < ' ' || char > '~' {
				text.WriteString(strings.Trim(strconv.QuoteRuneToASCII(char), "'"))
			} else {
				text.WriteRune(char)
			}
		}
		if room -= len(warningHeader) + text.Len(); room < 0 {
			header.Add(warningHeader, fmt.Sprintf("%d more are in the server's log", len(c.Warnings)-i))
			return
		}
		header.Add(warningHeader, text.String())
	}
}
