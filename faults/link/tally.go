package link

import (
	"maps"

	"github.com/cliquenet/cliquenet/topology"
)

// A Harm is a set of things that can happen to a message, or to a write.
type Harm uint8

// The harms.
const (
	Severed Harm = 1 << iota
	Lost
	Doubled
	Reordered
	Damaged
	Timed // it went through, and took as long as the settings say
)

// A Cause says that a fault, by its index in the timeline, is behind some harms.
type Cause struct {
	Fault int  `json:"fault"`
	Of    Harm `json:"of"`
}

// Difference returns the harms by which a message shows that a link has become another.
func Difference(was, is topology.Link) (h Harm) {
	if was.Delay != is.Delay || was.Jitter != is.Jitter || was.Bandwidth != is.Bandwidth {
		h = Timed
	}
	chance := func(was, is float64, harm Harm) {
		if is > was {
			h |= harm
		} else if is < was {
			h |= Timed // any message may have been spared
		}
	}
	chance(was.Loss, is.Loss, Lost)
	chance(was.Duplicate, is.Duplicate, Doubled)
	chance(was.Reorder, is.Reorder, Reordered)
	chance(was.Corrupt, is.Corrupt, Damaged)
	return h
}

// A Tally counts what became of one node's messages, and what each fault did to the node.
type Tally struct {
	BytesSent       int64 `json:"bytes_sent"`
	BytesDelivered  int64 `json:"bytes_delivered"`
	MessagesDropped int64 `json:"messages_dropped"`
	// Effects are the messages and writes that each fault hit, by its index in the timeline.
	Effects map[int]int64 `json:"effects,omitzero"`
}

// Blame counts one message or write for each fault behind what happened to it.
func (t *Tally) Blame(causes []Cause, happened Harm) {
	for _, c := range causes {
		if c.Of&happened == 0 {
			continue
		}
		if t.Effects == nil {
			t.Effects = map[int]int64{}
		}
		t.Effects[c.Fault]++
	}
}

// Plus returns the sum of two tallies, which shares nothing with them.
func (t Tally) Plus(other Tally) Tally {
	sum := Tally{t.BytesSent + other.BytesSent, t.BytesDelivered + other.BytesDelivered, t.MessagesDropped + other.MessagesDropped, maps.Clone(t.Effects)}
	for fault, count := range other.Effects {
		if sum.Effects == nil {
			sum.Effects = map[int]int64{}
		}
		sum.Effects[fault] += count
	}
	return sum
}
