package api

import (
	"net/http"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

func manual() string { return string(must(os.ReadFile("README.md"))) }

func TestPrometheusReadsTheMetrics(t *testing.T) {
	const name = "a \"b\"} \\\n"
	n := startNode(t, func(c *Config) { c.Name = name })
	n.advance(20)
	_, text := n.do(http.MethodGet, "/metrics", "")
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families := must(parser.TextToMetricFamilies(strings.NewReader(text)))
	values := map[string]float64{}
	for name, family := range families {
		m := family.GetMetric()[0]
		values[name] = m.GetCounter().GetValue() + m.GetGauge().GetValue()
		if (m.GetCounter() != nil) != strings.HasSuffix(name, "_total") || family.GetHelp() == "" {
			t.Errorf("badly described: %v", family)
		}
	}
	if got := families["cliquenet_node_info"].GetMetric()[0].GetLabel()[0].GetValue(); got != name {
		t.Errorf("the node's name is %q", got)
	}
	for name, want := range map[string]float64{
		"cliquenet_final_blocks_total": float64(get[Status](n, "/v1/status").FinalBlocks),
		"cliquenet_period":             10, "cliquenet_node_info": 1, "cliquenet_sent_bytes_total": 4, "cliquenet_refused_signatures_total": 11,
	} {
		if got := must(n.client.Metric(t.Context(), name)); got != want || values[name] != want {
			t.Errorf("%s: the client reads %v and Prometheus %v, want %v", name, got, values[name], want)
		}
	}
	if values["process_cpu_seconds_total"] <= 0 || runtime.GOOS == "linux" && values["process_resident_memory_bytes"] < 1<<20 {
		t.Errorf("process metrics: %v", values)
	}
}
