package report

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A page is the data that the scripts in assets draw. Times are milliseconds
// from genesis, and a node is its index in the plan.
type page struct {
	Summary  *verdict.Summary `json:"summary"`
	Seed     string           `json:"seed"` // JavaScript would round it as a number
	Live     bool             `json:"live"`
	Repeat   string           `json:"repeat"`
	Protocol protocol         `json:"protocol"`
	EndMS    int64            `json:"end"`

	Broken  []int      `json:"broken"` // the checks that failed, or found an expected violation
	Nodes   []pageNode `json:"nodes"`
	Faults  []fault    `json:"faults"`
	Moments []moment   `json:"moments"` // the page opens on the first
	Wiring  wiring     `json:"wiring"`
	Logs    []nodeLog  `json:"logs"`

	// A page has either the first of these, or the others.
	Programs *programs `json:"programs,omitzero"`
	Series   series    `json:"series,omitzero"`
	Latency  histogram `json:"latency,omitzero"`
	DAG      dag       `json:"dag,omitzero"`
	Stakes   stakes    `json:"stakes,omitzero"`

	// LeftOut says, by section, what the page does not hold and where that is.
	LeftOut map[string][]string `json:"leftOut"`
}

type protocol struct {
	Threads   int     `json:"threads"`
	PeriodMS  float64 `json:"period"`
	Endorsers int     `json:"endorsers"`
	Threshold int     `json:"threshold"`
	Finality  int     `json:"finality"`
	Defence   bool    `json:"defence"`
}

type pageNode struct {
	Name   string        `json:"name"`
	Role   string        `json:"role"` // "honest", "twin" or "Byzantine"
	Region string        `json:"region,omitzero"`
	Exits  []record.Exit `json:"exits,omitzero"`
}

// A builder derives a page from a run.
type builder struct {
	Input
	params  *chain.Params
	nodes   []record.Node // one per node of the plan, also if the run failed before it had any
	endMS   int64
	named   map[string]int // the words of the broken checks, by first appearance
	ranked  []int          // all nodes, the most telling first
	leftOut map[string][]string
}

func newPage(in Input) *page {
	b := &builder{Input: in, params: &in.Plan.Params, endMS: max(in.Run.EndMS, 1), leftOut: map[string][]string{}}
	if b.Draft == nil {
		b.Draft = Begin(in.Plan)
		b.Draft.SpillTo(in.Run.Dir)
		if err := in.Run.Stream(b.Draft); err != nil {
			b.leaveOut("record", "The record could not be read to its end: %v", err)
		}
	}
	if gone := in.Summary.GoneBeforeMS; gone > 0 {
		b.leaveOut("record", "Under retain, what the nodes wrote before %s is gone. The checks and totals cover the whole run; charts, blocks and logs may show only what is kept.", seconds(gone))
	}
	b.nodes = make([]record.Node, len(in.Plan.Nodes))
	copy(b.nodes, in.Run.Nodes)
	b.named = b.namedWords()
	b.ranked = b.rank()

	p := &page{
		Summary: in.Summary, Seed: strconv.FormatUint(in.Summary.Seed, 10), Live: in.Live, Repeat: in.Repeat, EndMS: b.endMS, Broken: []int{},
		Protocol: protocol{
			Threads: b.params.Threads, PeriodMS: float64(b.params.Period) / float64(time.Millisecond),
			Endorsers: b.params.Endorsers, Threshold: b.params.Threshold, Finality: b.params.Finality, Defence: b.params.Defence,
		},
		Faults: b.faults(), Wiring: b.wiring(), LeftOut: b.leftOut,
	}
	for i, n := range in.Plan.Nodes {
		p.Nodes = append(p.Nodes, pageNode{Name: n.Name, Role: b.role(i), Region: n.Region, Exits: b.nodes[i].Exits})
	}
	for i := range in.Summary.Checks {
		if b.broken(i) {
			p.Broken = append(p.Broken, i)
		}
	}
	if p.Moments = b.moments(p.Faults); !in.Plan.OfPrograms() {
		p.Series, p.Latency, p.Stakes, p.DAG = b.series(), b.latency(), b.stakes(), b.dag(p.Moments[0].FromMS)
	} else if p.Programs = b.programs(); p.Programs.Conflict != nil && !in.Live {
		at := p.Programs.Conflict.AtMS
		p.Moments = slices.Insert(p.Moments, 0, moment{Label: "conflict", FromMS: at, ToMS: at})
	}
	p.Logs = b.logs(p.Moments[0].FromMS)
	if err := b.Draft.store.Err(); err != nil {
		b.leaveOut("record", "The record could not be read to its end: %v", err)
	}
	return p
}

func (b *builder) role(node int) string {
	switch {
	case b.Plan.Honest(node):
		return "honest"
	case b.Plan.Nodes[node].Twin:
		return "twin"
	}
	return "Byzantine"
}

func (b *builder) leaveOut(section, format string, args ...any) {
	b.leftOut[section] = append(b.leftOut[section], fmt.Sprintf(format, args...))
}

func (b *builder) startMS(s chain.Slot) int64 { return b.params.Start(s).Milliseconds() }

func (b *builder) number(s chain.Slot) int64 { return int64(s.Ordinal(b.params.Threads)) }
