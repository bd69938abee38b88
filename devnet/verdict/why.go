package verdict

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/topology"
)

// A stall is a time in which a node finalized nothing, in one thread or in any.
type stall struct {
	node, thread int
	window
}

func stalled(nodes []int, w window) (stalls []stall) {
	for _, n := range nodes {
		stalls = append(stalls, stall{n, envelope.AnyThread, w})
	}
	return stalls
}

// A deed is a block that a node signed, endorsed or admitted, or saw certified.
type deed struct {
	slot  chain.Slot
	block chain.ID
	seats int64 // of an endorsement
}

// deeds are all that a passing run pays for an explanation: about four bytes an event.
type deeds struct{ produced, endorsed, admitted, certified trail[deed] }

func (j *judge) followDeeds() {
	if j.deeds != nil {
		return
	}
	all := newFacts[deed](j)
	of := func(kind evidence.Kind) trail[deed] {
		return all.follow(j, func(e *evidence.Event) (deed, bool) {
			if kind == evidence.Endorsed {
				return deed{e.Slot, e.ID, e.Count}, true
			}
			return deed{slot: e.Slot, block: e.ID}, true
		}, kind)
	}
	j.deeds = &deeds{of(evidence.Produced), of(evidence.Endorsed), of(evidence.Admitted), of(evidence.Certified)}
}

// explain adds to a failure why one of the nodes stalled, and where to look.
func (j *judge) explain(o outcome, stalls []stall) outcome {
	find := j.whyValidator
	if j.watches != nil {
		find = j.whyProgram
	}
	// A node that ran has more to tell than one that did not.
	ran := slices.IndexFunc(stalls, func(s stall) bool { why, _ := j.absence(s); return why == "" })
	why, atMS := find(stalls[max(ran, 0)])
	o.detail, o.atMS = o.detail+". Why: "+why, max(atMS, 1)
	return o
}

func (j *judge) whyValidator(s stall) (why string, atMS int64) {
	if why, atMS := j.absence(s); why != "" {
		return why, atMS
	}
	slots, where := j.inquire(s), ""
	if s.thread != envelope.AnyThread {
		where = fmt.Sprint(" of thread ", s.thread)
	}
	if len(slots) == 0 {
		return fmt.Sprintf("no slot%s had run its course by %s, and finality takes up to %s", where, clock(s.to), j.params.Horizon()), s.from
	}
	// The blocks from just before a stall wait for those that never come.
	if first := slices.IndexFunc(slots, func(s *slotStory) bool { return !s.filled() }); first >= 0 && len(slots)-first > j.params.Threads && !mostlyFilled(slots[first:]) {
		slots = slots[first:]
	}
	if !mostlyFilled(slots) {
		return j.unfilled(s, slots, where)
	}
	// A stall outlasts its cause by the time that finality takes.
	first := slices.IndexFunc(slots, (*slotStory).filled)
	if why = j.unfinalized(s, slots[first:], where); first <= j.params.Threads || s.to-slots[first].startMS > j.params.Horizon().Milliseconds() {
		return why, max(s.from, slots[0].startMS)
	}
	before, atMS := j.unfilled(s, slots[:first], where)
	return before + "; then " + why, atMS
}

func (s *slotStory) filled() bool { return s.fate == filledSlot }

func byFate(slots []*slotStory) map[fate][]*slotStory {
	sorted := map[fate][]*slotStory{}
	for _, s := range slots {
		sorted[s.fate] = append(sorted[s.fate], s)
	}
	return sorted
}

func mostlyFilled(slots []*slotStory) bool { return 2*len(byFate(slots)[filledSlot]) > len(slots) }

// unfilled explains some slots by the commonest way in which they failed.
func (j *judge) unfilled(s stall, slots []*slotStory, where string) (why string, atMS int64) {
	sorted := byFate(slots)
	worst := slices.MaxFunc([]fate{tooFewSeats, noBlock, deafWitness}, func(a, b fate) int { return cmp.Compare(len(sorted[a]), len(sorted[b])) })
	example, others := typical(sorted[worst])
	why = fmt.Sprintf("%s. So it went in %d of %s%s examined, from %s",
		j.tell(example, j.nodes[s.node].Name), len(sorted[worst]), count(len(slots), "slot"), where, clock(slots[0].startMS))
	if len(others) > 0 {
		why += "; in some the cause was " + strings.Join(others, ", or ")
	}
	return why, example.startMS
}

// absence explains a stall for most of which the node itself did not run.
func (j *judge) absence(s stall) (why string, atMS int64) {
	const samples = 20
	var causes []cause
	absent := 0
	for i := range int64(samples) {
		ms := s.from + (s.to-s.from)*(2*i+1)/(2*samples)
		if c, down := j.down(s.node, ms); down {
			if absent++; absent == 1 {
				atMS = ms - (s.to-s.from)/(2*samples)
			}
			if !slices.Contains(causes, c) {
				causes = append(causes, c)
			}
		}
	}
	if absent < samples*9/10 {
		return "", 0
	}
	var texts []string
	for _, c := range causes {
		texts = append(texts, c.String())
	}
	return fmt.Sprintf("%s itself was %s", j.nodes[s.node].Name, strings.Join(texts, ", then ")), atMS
}

// unfinalized explains a stall in which most slots got their block.
func (j *judge) unfinalized(s stall, slots []*slotStory, where string) string {
	filled := byFate(slots)[filledSlot]
	block := "a certified block"
	if !j.params.Defence {
		block = "a block"
	}
	why := fmt.Sprintf("%s had %s for %d of %s%s examined, from %s", j.nodes[s.node].Name, block, len(filled), count(len(slots), "slot"), where, clock(slots[0].startMS))
	if span := s.to - filled[0].startMS; span <= j.params.Horizon().Milliseconds() {
		return why + fmt.Sprintf(", but the first came only %s before the end, and finality takes up to %s", clock(span), j.params.Horizon())
	}
	return why + fmt.Sprintf(", so neither blocks nor seats were lacking; but a block is final only once it is in every clique, under a weight of more than %d", j.params.Finality)
}

// typical returns the first slot that best shows the common causes, and the common faults that it does not show.
func typical(slots []*slotStory) (example *slotStory, others []string) {
	times, ofTimeline := map[string]int{}, map[string]bool{}
	for _, s := range slots {
		for _, source := range s.sources() {
			times[source]++
		}
		for _, l := range s.losses {
			ofTimeline[l.faults] = true
		}
	}
	ranked := slices.SortedFunc(maps.Keys(times), func(a, b string) int { return cmp.Or(cmp.Compare(times[b], times[a]), cmp.Compare(a, b)) })
	common := func(source string) bool { return 4*times[source] >= len(slots) }
	merit := func(s *slotStory) (m int) {
		for _, source := range s.sources() {
			if source == ranked[0] {
				m += 100
			} else if !common(source) {
				m -= 10
			}
		}
		return m + min(s.reached, 1)
	}
	example = slices.MaxFunc(slots, func(a, b *slotStory) int { return cmp.Compare(merit(a), merit(b)) })
	for _, source := range ranked {
		if ofTimeline[source] && common(source) && !slices.Contains(example.sources(), source) && len(others) < shownFindings {
			others = append(others, source)
		}
	}
	return example, others
}

func (s *slotStory) sources() (sources []string) {
	for _, l := range s.losses[:s.decisive] {
		sources = append(sources, l.source())
	}
	return slices.Compact(sources)
}

// tell puts one slot into a sentence.
func (j *judge) tell(s *slotStory, witness string) string {
	text := fmt.Sprintf("in slot %s (%s), ", s.slot, clock(s.startMS))
	producer := cmp.Or(s.producer, "the producer")
	switch s.fate {
	case deafWitness:
		return text + fmt.Sprintf("%s was %s", witness, s.losses[0].cause)
	case noBlock:
		return text + fmt.Sprintf("there was no block: %s, drawn to produce it, was %s", producer, s.losses[0].cause)
	}
	if s.producer != "" {
		text += fmt.Sprintf("%s was drawn to produce, and ", s.producer)
	}
	reached := fmt.Sprintf("at most %d of %d seats reached", s.reached, j.params.Endorsers)
	if s.estimate {
		reached = fmt.Sprintf("only %d of %d seats were sure to reach", s.reached, j.params.Endorsers)
	} else if s.reached == 0 {
		reached = fmt.Sprintf("none of %d seats reached", j.params.Endorsers)
	}
	text += fmt.Sprintf("%s %s in time, where Q is %d: ", reached, witness, j.params.Threshold)
	var parts []string
	for _, l := range s.losses[:min(s.decisive, shownFindings)] {
		seats := count(l.seats, "seat")
		if l.seats == 0 {
			seats = "seats drawn from changed stakes"
		}
		if l.nodes == nil {
			parts = append(parts, fmt.Sprintf("the rest were %s", l.cause))
		} else {
			parts = append(parts, fmt.Sprintf("%s (%s) %s %s", j.names(l.nodes), seats, was(l.nodes), l.cause))
		}
	}
	return text + strings.Join(parts, "; ")
}

func was(nodes topology.Set) string {
	if len(nodes) == 1 {
		return "was"
	}
	return "were"
}

// nameFaults calls some faults by their numbers in the summary.
func (j *judge) nameFaults(faults []int) string {
	var names []string
	for _, i := range faults {
		w, _ := j.inForce(i)
		what := strings.TrimSpace(string(j.plan.Faults[i].Kind) + " " + j.plan.Faults[i].Name)
		names = append(names, fmt.Sprintf("fault %d (%s at %s)", i+1, what, clock(w.from)))
	}
	if len(names) == 2 {
		return names[0] + " and " + names[1]
	}
	return list(names)
}
