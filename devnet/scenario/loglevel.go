package scenario

import (
	"fmt"
	"slices"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/node/evidence"
)

// audible refuses a log expectation that could not see what it counts.
func (r *resolver) audible(at path, e *Expectation) {
	if r.err == nil {
		r.check(at.key("log"), r.plan.Silenced(e))
	}
}

// Messages returns the kinds of log line that a log expectation is known to match.
func (e *Expectation) Messages() []evidence.Message {
	return slices.DeleteFunc(evidence.Messages(), func(m evidence.Message) bool {
		return !e.Matches.MatchString(m.Text) && !e.Matches.MatchString(m.Line())
	})
}

// Silenced says how a node's log_level keeps a log expectation from seeing the
// lines that it counts, or returns nil.
func (p *Plan) Silenced(e *Expectation) error {
	if e.Matches == nil || p.OfPrograms() {
		return nil
	}
	matched := e.Messages()
	for _, i := range e.Nodes {
		if e.All && !p.Honest(i) {
			continue
		}
		n := &p.Nodes[i]
		level := hclog.LevelFromString(n.LogLevel)
		hidden := slices.DeleteFunc(slices.Clone(matched), func(m evidence.Message) bool { return m.Level >= level })
		// A broad pattern is not taken to mean debugging lines too.
		if len(hidden) < len(matched) {
			hidden = slices.DeleteFunc(hidden, func(m evidence.Message) bool { return m.Level < hclog.Info || e.Max == nil })
		}
		switch {
		case len(hidden) > 0:
			return fmt.Errorf("%s has log_level: %s, which hides %q; give it log_level: %s, or leave it out of node", n.Name, n.LogLevel, hidden[0].Text, hidden[0].Level)
		case level == hclog.Off, level > hclog.Warn && len(matched) == 0 && e.Max != nil:
			return fmt.Errorf("%s has log_level: %s, which hides the lines that would match; give it log_level: info, or leave it out of node", n.Name, n.LogLevel)
		}
	}
	return nil
}
