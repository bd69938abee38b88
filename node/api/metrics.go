package api

import (
	"fmt"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/node/consensus"
)

// metrics writes Prometheus's text format itself: the client library would
// cost every node memory and start-up time, scraped or not.
func (s *Server) metrics(w http.ResponseWriter, r *http.Request) error {
	stats, err := read(r.Context(), s, (*consensus.Machine).Stats)
	if err != nil {
		return err
	}
	labels := fmt.Sprintf(`{name="%s",build="%s"}`, escapeLabel(s.cfg.Name), escapeLabel(s.cfg.Build))
	text := appendMetric(nil, gauge("cliquenet_node_info", "The node's name and build.", 1), labels)
	for _, m := range slices.Concat(stats.Metrics(), s.backend.Network().metrics(), processMetrics()) {
		text = appendMetric(text, m, "")
	}
	write(w, http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", text)
	return nil
}

func escapeLabel(value string) string {
	return strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(strings.ToValidUTF8(value, "\uFFFD"))
}

func appendMetric(text []byte, m consensus.Metric, labels string) []byte {
	kind := "gauge"
	if m.Counter {
		kind = "counter"
	}
	return fmt.Appendf(text, "# HELP %[1]s %[2]s\n# TYPE %[1]s %[3]s\n%[1]s%[4]s %[5]s\n",
		m.Name, m.Help, kind, labels, strconv.FormatFloat(m.Value, 'f', -1, 64))
}

func gauge(name, help string, value int) consensus.Metric {
	return consensus.Metric{Name: name, Help: help, Value: float64(value)}
}

func counter(name, help string, value float64) consensus.Metric {
	return consensus.Metric{Name: name, Help: help, Counter: true, Value: value}
}

func (n Network) metrics() []consensus.Metric {
	return []consensus.Metric{
		gauge("cliquenet_members", "Nodes that membership holds to be alive.", n.Members),
		gauge("cliquenet_neighbours", "Neighbours in the topology.", n.Neighbours),
		gauge("cliquenet_neighbours_alive", "Neighbours whose messages reach this node.", n.NeighboursAlive),
		counter("cliquenet_sent_bytes_total", "Bytes sent to other nodes.", float64(n.BytesSent)),
		counter("cliquenet_received_bytes_total", "Bytes received from other nodes.", float64(n.BytesReceived)),
		counter("cliquenet_sent_messages_total", "Messages sent.", float64(n.MessagesSent)),
		counter("cliquenet_received_messages_total", "Messages received.", float64(n.MessagesReceived)),
		counter("cliquenet_dropped_messages_total", "Messages that this node dropped, coming or going: for a full queue or socket, a broken connection, or damage.", float64(n.MessagesDropped)),
		counter("cliquenet_malformed_messages_total", "Messages that did not decode.", float64(n.MessagesMalformed)),
		counter("cliquenet_checked_signatures_total", "Signatures verified.", float64(n.SignaturesChecked)),
		counter("cliquenet_refused_signatures_total", "Signatures that did not hold.", float64(n.SignaturesRefused)),
	}
}

// processMetrics leaves out what the system does not tell: without cgo, macOS
// gives no resident size.
func processMetrics() []consensus.Metric {
	metrics := []consensus.Metric{gauge("go_goroutines", "Goroutines that exist.", runtime.NumGoroutine())}
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) == nil {
		cpu := time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
		metrics = append(metrics, counter("process_cpu_seconds_total", "User and system CPU time.", cpu.Seconds()))
	}
	var size, resident int
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			metrics = append(metrics, gauge("process_resident_memory_bytes", "Resident memory.", resident*os.Getpagesize()))
		}
	}
	return metrics
}
