package report

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

const maxFaults = 200

type fault struct {
	Index  int            `json:"index"` // in the summary
	Kind   faults.Kind    `json:"kind"`
	Label  string         `json:"label"` // short enough for a chart
	Text   string         `json:"text"`
	FromMS *int64         `json:"from"` // nil if it was never applied
	ToMS   int64          `json:"to"`
	Open   bool           `json:"open"` // it lasted to the end
	Nodes  topology.Set   `json:"nodes,omitzero"`
	Sides  []topology.Set `json:"sides,omitzero"` // of a partition, or the two ends of a cut or a link
}

func (b *builder) faults() []fault {
	total := min(len(b.Plan.Faults), len(b.Summary.Faults))
	first := 0
	if total > maxFaults {
		b.leaveOut("faults", "%d of %d faults are shown; summary.json and scenario.yaml have them all.", maxFaults, total)
		if b.Live {
			first = total - maxFaults
		}
	}
	shown := []fault{}
	for i := first; i < min(total, first+maxFaults); i++ {
		planned, applied := &b.Plan.Faults[i], b.Summary.Faults[i]
		f := fault{
			Index: i, Kind: planned.Kind, Label: b.faultLabel(planned), Text: clip(b.faultText(i), 500),
			FromMS: applied.AppliedMS, ToMS: b.endMS, Nodes: planned.Nodes, Sides: planned.Sides,
		}
		switch {
		case applied.EndedMS != nil:
			f.ToMS = *applied.EndedMS
		case applied.AppliedMS != nil && planned.Instant:
			f.ToMS = *applied.AppliedMS
		default:
			f.Open = true
		}
		if f.Kind == faults.Cut || f.Kind == faults.Link {
			f.Sides = []topology.Set{planned.Span.From, planned.Span.To}
		}
		shown = append(shown, f)
	}
	return shown
}

func (b *builder) faultLabel(f *faults.Fault) string {
	switch f.Kind {
	case faults.Partition:
		if len(f.Sides) > 4 {
			return fmt.Sprintf("partition into %d", len(f.Sides))
		}
		sizes := make([]string, len(f.Sides))
		for i, side := range f.Sides {
			sizes[i] = strconv.Itoa(len(side))
		}
		return "partition " + strings.Join(sizes, " | ")
	case faults.Cut, faults.Link:
		arrow := "→"
		if f.Span.Both {
			arrow = "↔"
		}
		return fmt.Sprintf("%s %s %s %s", f.Kind, b.brief(f.Span.From), arrow, b.brief(f.Span.To))
	case faults.Isolate:
		return "isolate " + b.brief(f.Alone)
	case faults.Tx:
		return "tx from " + clip(f.Sender, 40)
	case faults.Byzantine:
		if does := f.Imposes.Orders.Does; len(does) == 1 {
			return fmt.Sprintf("%s by %s", does[0], b.brief(f.Nodes))
		}
	case faults.Crash:
		if f.Wipe {
			return "crash and wipe " + b.brief(f.Nodes)
		}
	}
	return fmt.Sprintf("%s %s", f.Kind, b.brief(f.Nodes))
}

func (b *builder) brief(nodes topology.Set) string {
	switch len(nodes) {
	case 1:
		return b.Plan.Nodes[nodes[0]].Name
	case len(b.nodes):
		return "all"
	}
	return fmt.Sprintf("%d nodes", len(nodes))
}
