package verdict

import (
	"encoding/json"
	"regexp"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func init() {
	expectations[scenario.Log] = func(j *judge, e *scenario.Expectation) rule {
		logs := slices.Repeat([]matches{{times: newSeries(j.store), unixMS: -never}}, len(j.plan.Nodes))
		j.logs = append(j.logs, logs)
		j.lines = append(j.lines, func(node int, line []byte) {
			if e.All || e.Nodes.Has(node) {
				logs[node].take(line, e.Matches, j.watches != nil)
			}
		})
		return j.onStarted(func(q question) outcome { return j.logged(q, logs) })
	}
}

// matches is when a node logged the lines whose JSON text or decoded message matches.
type matches struct {
	times  series
	lines  int   // matching or not
	unixMS int64 // a line without a time stamp, such as a panic's, takes that of the line before
}

// take counts a line. The JSON around one that is wrapped is not the node's own text.
func (m *matches) take(line []byte, pattern *regexp.Regexp, wrapped bool) {
	var entry struct {
		Message string    `json:"@message"`
		Time    time.Time `json:"@timestamp"`
	}
	decoded := json.Unmarshal(line, &entry) == nil
	if m.lines++; decoded && !entry.Time.IsZero() {
		m.unixMS = entry.Time.UnixMilli()
	}
	if decoded && pattern.MatchString(entry.Message) || !wrapped && pattern.Match(line) {
		m.times.add(m.unixMS, 0)
	}
}

// matched counts a node's lines for the expectation of some index.
func (j *judge) matched(logs []matches, index, node int, w window) (lines int) {
	if c := j.run.Judged; c != nil && node < len(c.Lines[index]) {
		lines, w.from = c.Lines[index][node], c.BeforeMS
	}
	for unixMS := range logs[node].times.all {
		if w.hasOrTrails(unixMS - j.run.GenesisUnixMS) {
			lines++
		}
	}
	return lines
}

func (j *judge) logged(q question, logs []matches) outcome {
	b := q.bounds
	if b.min == nil && b.max == nil {
		b.min = new(1.0)
	}
	if err := j.plan.Silenced(q.Expectation); err != nil {
		return unproven("%v", err)
	}
	known := q.Messages()
	if j.run.Mode == record.Sim && b.admit(0) && len(known) > 0 && !slices.ContainsFunc(known, func(m evidence.Message) bool { return !m.Process }) {
		return skip("only a real process logs %q; run without --sim", known[0].Text)
	}
	if !j.active(q.nodes, q.window) {
		return unproven("none of its nodes was running %s", q.window)
	}
	var f findings
	total := 0
	for _, n := range q.nodes {
		name := j.nodes[n].Name
		if err := j.nodes[n].LogErr; err != nil {
			return unproven("the log of %s cannot be read: %v", name, err)
		}
		if logs[n].lines == 0 && j.gone[n] == 0 && j.watches == nil && hclog.LevelFromString(j.plan.Nodes[n].LogLevel) <= hclog.Info { // a validator logs its start
			return unproven("the log of %s was not kept", name)
		}
		lines := j.matched(logs, q.index, n, q.window)
		if j.nodes[n].LogCut && !b.above(float64(lines)) && (b.max != nil || b.below(float64(lines))) && logs[n].unixMS-j.run.GenesisUnixMS <= q.window.to {
			return unproven("the log of %s reached its limit, and the rest was not kept; make the program print less", name)
		}
		if total += lines; !b.admit(float64(lines)) {
			f.add(q.window.to, "%s has %d", name, lines)
		}
	}
	if !f.none() {
		return f.failure("%s of each node's log lines to match %s %s", b, quote(q.Matches.String()), q.window)
	}
	return pass("%s matched on %s", count(total, "log line"), count(len(q.nodes), "node"))
}
