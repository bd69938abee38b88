package topology

import "time"

// A Link is how one direction between two nodes treats messages. The zero
// Link is perfect.
type Link struct {
	Delay  time.Duration `json:"delay_ns,omitzero"`  // one way
	Jitter time.Duration `json:"jitter_ns,omitzero"` // the delay varies uniformly by ± this, never below zero
	// Chances per message, from 0 to 1.
	Loss      float64 `json:"loss,omitzero"`
	Duplicate float64 `json:"duplicate,omitzero"`
	Reorder   float64 `json:"reorder,omitzero"`
	Corrupt   float64 `json:"corrupt,omitzero"`
	Bandwidth int64   `json:"bandwidth,omitzero"` // bits per second; 0 is unlimited
	Cut       bool    `json:"cut,omitzero"`
}

// A Change sets some of a link's settings and leaves the nil ones alone.
type Change struct {
	Delay, Jitter                     *time.Duration
	Loss, Duplicate, Reorder, Corrupt *float64
	Bandwidth                         *int64
	Cut                               bool    // no later change undoes it
	Only                              Traffic // 0 for everything that the link carries
}

// Apply returns the link with the change made.
func (c Change) Apply(l Link) Link {
	set(&l.Delay, c.Delay)
	set(&l.Jitter, c.Jitter)
	set(&l.Loss, c.Loss)
	set(&l.Duplicate, c.Duplicate)
	set(&l.Reorder, c.Reorder)
	set(&l.Corrupt, c.Corrupt)
	set(&l.Bandwidth, c.Bandwidth)
	l.Cut = l.Cut || c.Cut
	return l
}

func set[T time.Duration | float64 | int64](field, value *T) {
	if value != nil {
		*field = *value
	}
}

// A Span is the directed pairs of nodes that a rule or a fault acts on.
type Span struct {
	From, To Set
	Both     bool // also from To to From
}

// Covers reports whether messages from one node to another are in the span.
func (s Span) Covers(from, to int) bool {
	return s.From.Has(from) && s.To.Has(to) || s.Both && s.From.Has(to) && s.To.Has(from)
}

// A Rule changes the links in a span.
type Rule struct {
	Span
	Change Change
}
