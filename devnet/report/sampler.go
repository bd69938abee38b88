package report

import (
	"bytes"
	"slices"

	"github.com/hashicorp/go-hclog"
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
	lastLoud, lastAny ring      // the last of those that did not fit
}

func newSampler(quota int, focusMS, genesisUnixMS int64) *sampler {
	return &sampler{quota: quota, focusMS: focusMS, genesisUnixMS: genesisUnixMS, lastLoud: ring{size: quota}, lastAny: ring{size: quota}}
}

func (s *sampler) add(raw []byte) {
	if len(bytes.TrimSpace(raw)) == 0 {
		return
	}
	level, at := stamp(raw)
	if !at.IsZero() {
		s.atMS = at.UnixMilli() - s.genesisUnixMS
	}
	line := logLine{number: s.read, atMS: s.atMS, level: level, raw: raw[:min(len(raw), maxRawLine)]}
	s.read++
	keep := func(share *[]logLine) bool {
		if len(*share) >= s.quota/4 {
			return false
		}
		line.raw = bytes.Clone(line.raw)
		*share = append(*share, line)
		return true
	}
	switch {
	case level >= hclog.Error && keep(&s.errors):
	case level == hclog.Warn && keep(&s.warnings):
	case level >= hclog.Warn:
		s.lastLoud.add(line)
	case line.atMS >= s.focusMS && keep(&s.focus):
	default:
		s.lastAny.add(line)
	}
}

// lines returns at most quota lines, in the order of the log.
func (s *sampler) lines() []logLine {
	kept := slices.Concat(s.errors, s.warnings, s.focus)
	forTheEnd := min(s.quota/8, len(s.lastAny.lines))
	kept = append(kept, s.lastLoud.last(s.quota-len(kept)-forTheEnd)...)
	kept = append(kept, s.lastAny.last(s.quota-len(kept))...)
	slices.SortFunc(kept, func(x, y logLine) int { return x.number - y.number })
	return kept
}

// A ring holds the last lines added, and reuses their memory.
type ring struct {
	size   int
	oldest int
	lines  []logLine
}

func (r *ring) add(line logLine) {
	if len(r.lines) < r.size {
		line.raw = bytes.Clone(line.raw)
		r.lines = append(r.lines, line)
		return
	}
	line.raw = append(r.lines[r.oldest].raw[:0], line.raw...)
	r.lines[r.oldest] = line
	r.oldest = (r.oldest + 1) % r.size
}

func (r *ring) last(n int) []logLine {
	ordered := slices.Concat(r.lines[r.oldest:], r.lines[:r.oldest])
	return ordered[max(len(ordered)-n, 0):]
}
