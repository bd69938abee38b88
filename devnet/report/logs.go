package report

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/record"
)

const (
	maxLogNodes = 16
	maxLogLines = 3000 // over all nodes
	maxLogText  = 500
	// Reading a simulation's logs is slow beside playing it. No further log is
	// opened once about this many lines have been.
	maxSimulatedLines = 10_000
)

// A nodeLog has the lines kept of one node, by column.
type nodeLog struct {
	Node   int           `json:"node"`
	AtMS   []int64       `json:"at"`
	Levels []hclog.Level `json:"levels"`
	Texts  []string      `json:"texts"`
}

func (b *builder) logs(focusMS int64) []nodeLog {
	logs := []nodeLog{}
	nodes, origin := b.logNodes(), b.Run.LogOrigin()
	kept, total := 0, 0
	for _, n := range nodes {
		s := &sampler{quota: maxLogLines / len(nodes), focusMS: focusMS - 2*b.params.Period.Milliseconds(), genesisUnixMS: origin.UnixMilli()}
		if err := b.streamLog(n, s); err != nil {
			b.leaveOut("logs", "The log of %s could not be read to its end: %v", b.Plan.Nodes[n].Name, err)
		}
		log := nodeLog{Node: n, AtMS: []int64{}}
		for _, line := range s.lines() {
			log.AtMS, log.Levels, log.Texts = append(log.AtMS, line.atMS), append(log.Levels, line.level), append(log.Texts, logText(line.raw))
		}
		logs = append(logs, log)
		kept, total = kept+len(log.AtMS), total+s.read
	}
	if len(nodes) < len(b.nodes) {
		b.leaveOut("logs", "The logs of %d of %d nodes are here. Each node's is in nodes/NAME/node.log.", len(nodes), len(b.nodes))
	}
	if kept < total {
		b.leaveOut("logs", "%d of %d lines are here: errors and warnings first, then those from %s on, and the last ones. The rest is in nodes/NAME/node.log.",
			kept, total, seconds(focusMS))
	}
	return logs
}

// streamLog reads one node's log, as a run of that node alone, so that the others' cost nothing.
func (b *builder) streamLog(node int, into *sampler) error {
	alone := *b.Run
	alone.Nodes = []record.Node{b.nodes[node]}
	alone.Tape = alone.Tape[min(node, len(alone.Tape)):]
	err := alone.Stream(into)
	return cmp.Or(err, alone.Nodes[0].LogErr)
}

// logNodes chooses the logs to read: of the nodes that a broken check names,
// then of those that warned, then by rank.
func (b *builder) logNodes() []int {
	order := orderBy(b.ranked, func(n int) int {
		switch {
		case b.Live || b.isNamed(n) || len(b.nodes[n].Exits) > 0:
			return 0
		case b.Draft.digests[n].lines[hclog.Warn] > 0:
			return 1
		}
		return 2
	})
	var nodes []int
	read := 0
	for _, n := range order {
		if len(nodes) == maxLogNodes || read >= maxSimulatedLines {
			break
		}
		if n >= len(b.Run.Nodes) {
			continue
		}
		nodes = append(nodes, n)
		if b.Run.Mode == record.Sim {
			for _, lines := range b.Draft.digests[n].lines[cmp.Or(hclog.LevelFromString(b.Plan.Nodes[n].LogLevel), hclog.Info):] {
				read += lines
			}
		}
	}
	slices.Sort(nodes)
	return nodes
}

// logText turns a line of hclog's JSON into "message key=value …". Any other
// line, such as a panic's, stays as it is.
func logText(raw []byte) string {
	var fields map[string]json.RawMessage
	if json.Unmarshal(raw, &fields) != nil || fields["@message"] == nil {
		return clip(string(raw), maxLogText)
	}
	var text strings.Builder
	text.Write(record.Uncoloured([]byte(plainValue(fields["@message"]))))
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if !strings.HasPrefix(key, "@") {
			text.WriteString(" " + key + "=" + plainValue(fields[key]))
		}
	}
	return clip(text.String(), maxLogText)
}

func plainValue(value json.RawMessage) string {
	if bytes.IndexByte(value, '\\') < 0 && value[0] == '"' {
		return string(value[1 : len(value)-1])
	}
	var text string
	if json.Unmarshal(value, &text) != nil {
		return string(value)
	}
	return text
}

// stamp reads a line's level and time without decoding it, since most lines of
// a long log are dropped. A line that is not hclog's is a crash's output: it
// counts as an error, and has no time.
func stamp(raw []byte) (hclog.Level, time.Time) {
	level := hclog.LevelFromString(stringAfter(raw, `"@level":"`))
	if level == hclog.NoLevel {
		return hclog.Error, time.Time{}
	}
	at, _ := time.Parse(time.RFC3339Nano, stringAfter(raw, `"@timestamp":"`))
	return level, at
}

func stringAfter(raw []byte, key string) string {
	_, rest, _ := bytes.Cut(raw, []byte(key))
	value, _, _ := bytes.Cut(rest, []byte(`"`))
	return string(value)
}
