package storecheck

import (
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/config"
)

// Setting is a backend's setting that states something about its store.
type Setting struct {
	Name       string `json:"name"`
	Configured string `json:"configured"`
	Use        string `json:"use"`
	Caveat     string `json:"caveat,omitempty"`
	// Untrue says why the configured value is not true of the store. Empty, that value is safe, if not the best.
	Untrue string `json:"untrue,omitempty"`
}

func bearsOnExactKeys(name string) bool {
	return slices.ContainsFunc(exactKeyProbes, func(p probe) bool { return p.name == name })
}

// judgeSettings takes a failed probe for no evidence in a setting's favour.
func judgeSettings(settings config.Backend, results []Result) []Setting {
	var inexact []string
	status := map[string]Status{}
	for _, result := range results {
		status[result.Name] = result.Status
		if bearsOnExactKeys(result.Name) && result.Status != OK {
			inexact = append(inexact, result.Name)
		}
	}
	exact := Setting{Name: "exact_keys", Configured: strconv.FormatBool(settings.ExactKeys), Use: strconv.FormatBool(inexact == nil)}
	if inexact == nil {
		exact.Caveat = "true of new buckets; use false if the store has buckets of another kind, such as file systems"
	} else if settings.ExactKeys {
		exact.Untrue = "the store did not pass " + strings.Join(inexact, ", ") + ", so a scope may not hold"
	}

	sums := Setting{Name: "checksums", Configured: settings.Checksums, Use: config.ChecksumsAuto}
	switch {
	case status[checksumHeaders] == Missing:
		if sums.Use = config.ChecksumsNone; sums.Configured != sums.Use {
			sums.Untrue = "the store refuses checksum headers, so uploads from current SDKs fail"
		}
	case status[checksumTrailers] == OK:
		sums.Use = config.ChecksumsTrailer
	case sums.Configured == config.ChecksumsTrailer:
		sums.Untrue = "the store did not pass " + checksumTrailers + ", so large uploads fail or are damaged"
	}
	return []Setting{exact, sums}
}
