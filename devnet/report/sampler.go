package report

import (
	"bytes"
	"slices"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/record"
)

const maxRawLine = 16 << 10

type logLine struct {
	number int
	atMS   int64
	level  hclog.Level
	raw    []byte
}

// A sampler keeps a bounded part of a log that it sees once, in order. Errors
// and warnings each have a share of their own, so that neither a flood of
// warnings nor a long run can push out the line that explains a crash.
type sampler struct {
	quota             int
	focusMS           int64
	genesisUnixMS     int64
	read              int
	atMS              int64
	errors, warnings  []logLine // the first ones
	focus             []logLine // the first others from focusMS on
	lastLoud, lastAny []logLine // the last of those that did not fit
}

func (*sampler) Wants() record.Parts { return record.LogLines }

func (s *sampler) Feed(e *record.Entry) {
	raw := e.Log
	if len(bytes.TrimSpace(raw)) == 0 {
		return
	}
	level, at := stamp(raw)
	if !at.IsZero() {
		s.atMS = at.UnixMilli() - s.genesisUnixMS
	}
	share := &s.lastAny
	switch {
	case level >= hclog.Error && len(s.errors) < s.quota/4:
		share = &s.errors
	case level == hclog.Warn && len(s.warnings) < s.quota/4:
		share = &s.warnings
	case level >= hclog.Warn:
		share = &s.lastLoud
	case s.atMS >= s.focusMS && len(s.focus) < s.quota/4:
		share = &s.focus
	}
	if len(raw) > maxRawLine { // cut as it is, it would no longer decode
		raw = []byte(logText(raw))
	}
	var spare []byte // the oldest line makes room, and lends its memory
	if len(*share) == s.quota {
		spare, *share = (*share)[0].raw[:0], (*share)[1:]
	}
	*share = append(*share, logLine{s.read, s.atMS, level, append(spare, raw...)})
	s.read++
}

// lines returns at most quota lines, in the order of the log.
func (s *sampler) lines() []logLine {
	kept := slices.Concat(s.errors, s.warnings, s.focus)
	fill := func(from []logLine, upTo int) { kept = append(kept, from[max(len(from)+len(kept)-upTo, 0):]...) }
	fill(s.lastLoud, s.quota-min(s.quota/8, len(s.lastAny))) // with room left for the end
	fill(s.lastAny, s.quota)
	slices.SortFunc(kept, func(x, y logLine) int { return x.number - y.number })
	return kept
}
