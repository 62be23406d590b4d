package metrics

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"go.yaml.in/yaml/v3"
)

var (
	description = regexp.MustCompile(`fqName: "(\w+)".*variableLabels: \{(.*)\}\}`)
	selector    = regexp.MustCompile(`(keylease_\w+)(?:\{([^}]*)\})?`)
	matcher     = regexp.MustCompile(`(\w+)[=!]~?"([^"]*)"`)
	grouping    = regexp.MustCompile(`by \(([^)]*)\)`)
)

// realMetrics returns the labels of each metric, by name.
func realMetrics() map[string][]string {
	descs := make(chan *prometheus.Desc, 100)
	for _, collector := range New().collectors(new(Node)) {
		collector.Describe(descs)
	}
	close(descs)
	labels := map[string][]string{}
	for desc := range descs {
		parts := description.FindStringSubmatch(desc.String())
		labels[parts[1]] = strings.FieldsFunc(parts[2], func(r rune) bool { return r == ',' })
	}
	return labels
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	text, err := os.ReadFile("../../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func checkQuery(t *testing.T, query string) {
	t.Helper()
	metrics, seen := realMetrics(), []string{"instance", "job"}
	for _, use := range selector.FindAllStringSubmatch(query, -1) {
		name, isBucket := strings.CutSuffix(use[1], "_bucket")
		if isBucket {
			seen = append(seen, "le")
		}
		name = strings.TrimSuffix(name, "_count")
		labels, exists := metrics[name]
		if !exists {
			t.Errorf("%s: there is no metric %s", query, use[1])
		}
		seen = append(seen, labels...)
		for _, match := range matcher.FindAllStringSubmatch(use[2], -1) {
			if match[1] != "instance" && !slices.Contains(labels, match[1]) {
				t.Errorf("%s: %s has no label %s", query, name, match[1])
			}
			for value := range strings.SplitSeq(match[2], "|") {
				if match[1] == "reason" && !slices.Contains(reasonNames[:], value) {
					t.Errorf("%s: there is no reason %s", query, value)
				}
			}
		}
	}
	for _, group := range grouping.FindAllStringSubmatch(query, -1) {
		for label := range strings.SplitSeq(group[1], ", ") {
			if !slices.Contains(seen, label) {
				t.Errorf("%s: nothing has the label %s", query, label)
			}
		}
	}
}

func TestDashboardAsksForRealMetrics(t *testing.T) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal(read(t, "deploy/monitoring/dashboard.json"), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatal(len(dashboard.Panels), err)
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			checkQuery(t, target.Expr)
		}
	}
}

func TestAlertsAskForRealMetricsAndAreDocumented(t *testing.T) {
	var alerts struct {
		Groups []struct {
			Rules []struct{ Alert, Expr string }
		}
	}
	if err := yaml.Unmarshal(read(t, "deploy/monitoring/alerts.yaml"), &alerts); err != nil || len(alerts.Groups) != 1 {
		t.Fatal(len(alerts.Groups), err)
	}
	page := string(read(t, "docs/reference/metrics.md"))
	for _, rule := range alerts.Groups[0].Rules {
		checkQuery(t, rule.Expr)
		if !strings.Contains(page, "`"+rule.Alert+"`") {
			t.Errorf("docs/reference/metrics.md lacks %s", rule.Alert)
		}
	}
}

func TestDocsListExactlyTheRealMetrics(t *testing.T) {
	page, metrics := string(read(t, "docs/reference/metrics.md")), realMetrics()
	for name, labels := range metrics {
		if row := strings.TrimSpace("| `"+name+"` | "+strings.Join(labels, ", ")) + " |"; !strings.Contains(page, row) {
			t.Errorf("docs/reference/metrics.md lacks the row %s", row)
		}
	}
	for _, use := range selector.FindAllStringSubmatch(page, -1) {
		if _, exists := metrics[use[1]]; !exists {
			t.Errorf("docs/reference/metrics.md names %s", use[1])
		}
	}
}
