package verdict

import (
	"encoding/json"
	"math"
	"regexp"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func (j *judge) logged(e *scenario.Expectation, nodes []int, w window) outcome {
	b := boundsOf(e)
	if b.min == nil && b.max == nil {
		b.min = new(1.0)
	}
	if err := j.plan.Silenced(e); err != nil {
		return unproven("%v", err)
	}
	known := e.Messages()
	if j.run.Mode == record.Sim && b.admit(0) && len(known) > 0 && !slices.ContainsFunc(known, func(m evidence.Message) bool { return !m.Process }) {
		return skip("only a real process logs %q; run without --sim", known[0].Text)
	}
	if !j.active(nodes, w) {
		return unproven("none of its nodes was running %s", w)
	}
	var f findings
	total := 0
	for _, n := range nodes {
		name := j.nodes[n].Name
		if j.nodes[n].Log == nil {
			return unproven("the log of %s was not kept", name)
		}
		lines, err := j.matching(n, e.Matches, w)
		if err != nil {
			return unproven("the log of %s cannot be read: %v", name, err)
		}
		if total += lines; !b.admit(float64(lines)) {
			f.add(w.to, "%s has %d", name, lines)
		}
	}
	if !f.none() {
		return f.failure("%s of each node's log lines to match %s %s", b, quote(e.Matches.String()), w)
	}
	return pass("%s matched on %s", count(total, "log line"), count(len(nodes), "node"))
}

// matching counts the lines whose JSON text or decoded message matches. A line
// without a time stamp, such as a panic's, takes that of the line before.
func (j *judge) matching(node int, pattern *regexp.Regexp, w window) (lines int, err error) {
	var at int64 = math.MinInt64
	err = j.nodes[node].Log(func(line []byte) {
		var entry struct {
			Message string    `json:"@message"`
			Time    time.Time `json:"@timestamp"`
		}
		decoded := json.Unmarshal(line, &entry) == nil
		if decoded && !entry.Time.IsZero() {
			at = entry.Time.UnixMilli() - j.run.GenesisUnixMS
		}
		if w.hasOrTrails(at) && (decoded && pattern.MatchString(entry.Message) || pattern.Match(line)) {
			lines++
		}
	})
	return lines, err
}
