package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/batch"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name: "check", Category: scenarios, ArgsUsage: "[SCENARIO]", Usage: "validate a scenario, and print its plan and warnings",
		Description: examples("Starts nothing. Lists every program that the scenario would run. Warns if it is outside the\nsafety envelope, has too little honest stake or too much delay, or is too much for this machine.",
			"check", "check twins-across-a-split --json"),
		Flags: scenarioFlags(), BashComplete: completeFixtures,
		Action: with(0, 1, func(c *cli.Context, ui *console) error {
			s, plan, err := loadScenario(c)
			if err != nil {
				return err
			}
			view := viewPlan(s, plan)
			return result(ui, view, func() { view.show(ui) })
		}),
	}
}

// planView is what check prints.
type planView struct {
	Name       string                `json:"name"`
	Seed       uint64                `json:"seed"`
	SeedText   string                `json:"seed_text"` // jq and JavaScript round a large seed
	DurationMS int64                 `json:"duration_ms"`
	Protocol   protocolView          `json:"protocol"`
	Nodes      []plannedNode         `json:"nodes"`
	TPS        float64               `json:"tps"`
	Faults     []plannedFault        `json:"faults"`
	Scripts    []string              `json:"scripts"` // as written; Faults has the occurrences that the seed decides
	Expect     []string              `json:"expect"`
	Programs   []scenario.Invocation `json:"programs"`
	Envelope   verdict.Envelope      `json:"envelope"`
	Warnings   []string              `json:"warnings"`

	diameter   int
	retain     time.Duration
	unknown    int // scripts that only a run decides
	ofPrograms bool
}

type protocolView struct {
	Threads   int      `json:"threads"`
	PeriodMS  float64  `json:"period_ms"`
	Endorsers int      `json:"endorsers"`
	Threshold int      `json:"threshold"`
	Finality  int      `json:"finality"`
	Epoch     int      `json:"epoch"`
	BlockSize int      `json:"block_size"`
	Defence   bool     `json:"defence"`
	Repairs   []string `json:"repairs"`
}

type plannedNode struct {
	Name       string             `json:"name"`
	Stake      uint64             `json:"stake"`
	Honest     bool               `json:"honest"`
	Byzantine  []faults.Behaviour `json:"byzantine,omitzero"`
	Twin       bool               `json:"twin,omitzero"`
	Region     string             `json:"region,omitzero"`
	Address    string             `json:"address,omitzero"`
	StartMS    int64              `json:"start_ms"`
	Neighbours []string           `json:"neighbours"`
}

type plannedFault struct {
	Kind    faults.Kind `json:"kind"`
	Fault   string      `json:"fault"`
	AtMS    int64       `json:"at_ms"`
	ForMS   int64       `json:"for_ms,omitzero"`
	instant bool
}

func viewPlan(s *scenario.Scenario, plan *scenario.Plan) *planView {
	foreseen := plan.Foreseen()
	p, assessed := &plan.Params, envelope.Assess(foreseen)
	resolved, _ := scenario.Resolved(s) // it has resolved once
	v := &planView{
		Name: plan.Name, Seed: plan.Seed, SeedText: fmt.Sprint(plan.Seed), DurationMS: plan.Duration.Milliseconds(), TPS: plan.TPS, diameter: plan.Network.Diameter(), retain: plan.Retain,
		Protocol: protocolView{p.Threads, p.Period.Seconds() * 1000, p.Endorsers, p.Threshold, p.Finality, p.Epoch, p.BlockSize, p.Defence, resolved.Protocol.Repairs},
		Faults:   []plannedFault{}, Scripts: []string{}, unknown: len(foreseen.Scripts), Expect: []string{}, Warnings: append([]string{}, assessed.Warnings...),
		Envelope: verdict.Envelope{Inside: assessed.Inside, Chance: assessed.Chance},
	}
	if v.Programs, v.ofPrograms = plan.Invocations(), plan.OfPrograms(); v.ofPrograms {
		v.Protocol = protocolView{Threads: 1, PeriodMS: v.Protocol.PeriodMS, Repairs: []string{}}
	}
	if err := scenario.CheckPrograms(plan); err != nil {
		v.Warnings = append(v.Warnings, "it cannot run here yet: "+err.Error())
	}
	v.Warnings = append(v.Warnings, batch.ThisMachine().Misfit(plan)...)
	if v.unknown > 0 {
		v.Warnings = append(v.Warnings, fmt.Sprintf("the envelope leaves out %s whose times or nodes only a run decides; the verdict assesses what was played", plural(v.unknown, "fault")))
	}
	stakes, possible := map[string]uint64{}, foreseen.Possible()
	for _, a := range plan.Accounts {
		stakes[a.Name] = a.Stake
	}
	for i, n := range plan.Nodes {
		node := plannedNode{n.Name, stakes[n.Key], !slices.ContainsFunc(possible, func(f faults.Fault) bool { return f.Misbehaves() && f.Nodes.Has(i) }) && plan.Honest(i), n.Does, n.Twin, n.Region, "", n.Start.Milliseconds(), []string{}}
		if v.ofPrograms {
			node.Address = plan.Address(i).String()
		}
		for _, neighbour := range plan.Network.Neighbours[i] {
			node.Neighbours = append(node.Neighbours, plan.Nodes[neighbour].Name)
		}
		v.Nodes = append(v.Nodes, node)
	}
	list := func(written scenario.Fault, f faults.Fault) {
		v.Faults = append(v.Faults, plannedFault{f.Kind, scenario.FaultText(written), f.At.Milliseconds(), f.For.Milliseconds(), f.Instant})
	}
	for i, written := range scenario.Fixed(s, plan) {
		list(written, plan.Faults[i])
	}
	for i := range plan.Scripts {
		v.Scripts = append(v.Scripts, scenario.EntryText(plan.Scripts[i].Written))
		for written, f := range plan.Foresee(&plan.Scripts[i]) {
			list(written, f)
		}
	}
	if len(plan.Scripts) > 0 { // the order in which they were written is lost
		slices.SortStableFunc(v.Faults, func(a, b plannedFault) int { return cmp.Compare(a.AtMS, b.AtMS) })
	}
	for _, e := range plan.Expect {
		v.Expect = append(v.Expect, e.Text)
	}
	return v
}

func (v *planView) show(ui *console) {
	load, protocol := "transfers", v.Protocol.String()
	if v.ofPrograms {
		load, protocol = "requests", "the program's own, period "+clock(int64(v.Protocol.PeriodMS))
	}
	ui.printf("%s: %s for %s, seed %d, %g %s a second", v.Name, plural(len(v.Nodes), "node"), clock(v.DurationMS), v.Seed, v.TPS, load)
	ui.printf("protocol: %s", protocol)
	if v.retain > 0 {
		ui.printf("retain: what is older than %s is judged and then deleted", v.retain)
	}
	ui.printf("topology: at most %s between two nodes\n", plural(v.diameter, "hop"))

	rows := []string{"NODE\tSTAKE\tNEIGHBOURS\t"}
	for _, n := range v.Nodes {
		neighbours := strings.Join(n.Neighbours, " ")
		if len(n.Neighbours) > 4 {
			neighbours = fmt.Sprint(len(n.Neighbours))
		}
		rows = append(rows, fmt.Sprintf("%s\t%d\t%s\t%s", n.Name, n.Stake, neighbours, n.notes()))
	}
	ui.table(abridge(rows))
	if len(v.Faults) > 0 {
		rows = []string{"\nAT\tUNTIL\tFAULT"}
		for _, f := range v.Faults {
			until := "the end"
			if f.instant {
				until = "-"
			} else if f.ForMS > 0 {
				until = clock(f.AtMS + f.ForMS)
			}
			rows = append(rows, fmt.Sprintf("%s\t%s\t%s", clock(f.AtMS), until, f.Fault))
		}
		ui.table(rows)
	}
	ui.printf("")
	for _, s := range v.Scripts {
		ui.printf("script %s", s)
	}
	for _, e := range v.Expect {
		ui.printf("expect %s", e)
	}
	if v.ofPrograms {
		v.showPrograms(ui)
	} else if v.Envelope.Inside && v.unknown > 0 {
		ui.printf("inside the safety envelope as far as is known: the chance that finality splits is %.2g", v.Envelope.Chance)
	} else if v.Envelope.Inside {
		ui.printf("inside the safety envelope: the chance that finality splits is %.2g", v.Envelope.Chance)
	}
	for _, w := range v.Warnings {
		ui.labelled(yellow, "warning: ", "%s", w)
	}
}

func (p *protocolView) String() string {
	defence := "defence off"
	if p.Defence {
		defence = fmt.Sprintf("threshold %d of %d seats", p.Threshold, p.Endorsers)
	}
	return fmt.Sprintf("%s, period %s, %s, finality %d, epoch %d, repairs [%s]",
		plural(p.Threads, "thread"), clock(int64(p.PeriodMS)), defence, p.Finality, p.Epoch, strings.Join(p.Repairs, ", "))
}

// showPrograms gives each command in full: a reader decides on them whether to trust the file.
func (v *planView) showPrograms(ui *console) {
	for _, in := range v.Programs {
		where := strings.Join(in.Nodes, ", ")
		if len(in.Nodes) > 4 {
			where = in.Nodes[0] + " and " + plural(len(in.Nodes)-1, "other")
		}
		if where != "" {
			where = " of " + where
		}
		var words []string
		for _, word := range slices.Concat(in.Env, in.Command) {
			if quoted := strconv.Quote(word); word == "" || strings.Contains(word, " ") || quoted != `"`+word+`"` {
				word = quoted
			}
			words = append(words, word)
		}
		ui.printf("runs (%s%s): %s", in.For, where, strings.Join(words, " "))
	}
}

func (n *plannedNode) notes() string {
	var notes []string
	if n.Address != "" {
		notes = append(notes, n.Address)
	}
	for _, b := range n.Byzantine {
		notes = append(notes, string(b))
	}
	if n.Twin {
		notes = append(notes, "twin")
	} else if !n.Honest && notes == nil {
		notes = append(notes, "Byzantine for a while")
	}
	if n.Region != "" {
		notes = append(notes, n.Region)
	}
	if n.StartMS > 0 {
		notes = append(notes, "joins at "+clock(n.StartMS))
	}
	return strings.Join(notes, ", ")
}

// abridge cuts a table of nodes down to a screenful.
func abridge(rows []string) []string {
	const most = 33
	if len(rows) <= most {
		return rows
	}
	return append(rows[:most-1:most-1], fmt.Sprintf("… %d more; --json has all", len(rows)-most+1))
}
