package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Totals says, in a line each, what became of the operations that were offered
// and of what the nodes sent. It leaves out what the run did not count.
func Totals(s *verdict.Summary) (lines []string) {
	if o := s.Operations; o.Offered > 0 && s.Programs { // nothing tells whether a request became final
		lines = append(lines, fmt.Sprintf("load: %d requests sent, %d taken, %d refused", o.Offered, o.Offered-o.Refused, o.Refused))
	} else if o.Offered > 0 {
		lines = append(lines, fmt.Sprintf("operations: %d offered, %d final, %d refused, %d expired, %d pending", o.Offered, o.Final, o.Refused, o.Expired, o.Pending))
	}
	var sent, delivered, dropped int64
	for _, n := range s.Nodes {
		sent, delivered, dropped = sent+n.BytesSent, delivered+n.BytesDelivered, dropped+n.MessagesDropped
	}
	if delivered > 0 || dropped > 0 {
		unit := "messages"
		if s.Programs {
			unit = "packets"
		}
		lines = append(lines, fmt.Sprintf("links: %s sent, %s delivered; %s dropped: %d", size(sent), size(delivered), unit, dropped))
	}
	if s.GoneBeforeMS > 0 {
		lines = append(lines, fmt.Sprintf("retain: the nodes' files before %s are gone; the verdict covers the whole run", seconds(s.GoneBeforeMS)))
	}
	return lines
}

// Heights gives the range of the heights at which programs ended.
func Heights(s *verdict.Summary) string {
	least, most := math.MaxInt, 0
	for _, n := range s.Nodes {
		least, most = min(least, n.FinalBlocks), max(most, n.FinalBlocks)
	}
	if least < most {
		return fmt.Sprintf("%d to %d", least, most)
	}
	return fmt.Sprint(most)
}

// Applied says when a fault began, on whom, and to what effect.
func Applied(f verdict.FaultSummary) string {
	if f.AppliedMS == nil {
		return "never applied"
	}
	text := "at " + seconds(*f.AppliedMS)
	if f.Nodes != nil && len(*f.Nodes) > 0 {
		const most = 4
		names := *f.Nodes
		if text += " on " + strings.Join(names[:min(len(names), most)], ", "); len(names) > most {
			text += fmt.Sprintf(" and %d more", len(names)-most)
		}
	}
	switch {
	case f.Effect == nil:
		return text
	case *f.Effect == 0:
		return text + "; no effect"
	}
	return fmt.Sprintf("%s; effect %d", text, *f.Effect)
}

func size(bytes int64) string {
	n, units := float64(bytes), []string{"B", "KiB", "MiB", "GiB"}
	for ; n >= 1024 && len(units) > 1; n /= 1024 {
		units = units[1:]
	}
	return fmt.Sprintf("%g %s", math.Round(10*n)/10, units[0])
}
