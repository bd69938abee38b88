package cli

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name: "check", Category: scenarios, ArgsUsage: "[SCENARIO]", Usage: "validate a scenario, and print its plan and warnings",
		Description: examples("Starts nothing. Warns if the scenario is outside the safety envelope, has too little honest\nstake or too much delay, or runs a program.",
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
	Name       string           `json:"name"`
	Seed       uint64           `json:"seed"`
	SeedText   string           `json:"seed_text"` // jq and JavaScript round a large seed
	DurationMS int64            `json:"duration_ms"`
	Protocol   protocolView     `json:"protocol"`
	Nodes      []plannedNode    `json:"nodes"`
	TPS        float64          `json:"tps"`
	Faults     []plannedFault   `json:"faults"`
	Expect     []string         `json:"expect"`
	Envelope   verdict.Envelope `json:"envelope"`
	Warnings   []string         `json:"warnings"`

	diameter int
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
	p, assessed := &plan.Params, envelope.Assess(plan)
	resolved, _ := scenario.Resolved(s) // it has resolved once
	v := &planView{
		Name: plan.Name, Seed: plan.Seed, SeedText: fmt.Sprint(plan.Seed), DurationMS: plan.Duration.Milliseconds(), TPS: plan.TPS, diameter: plan.Network.Diameter(),
		Protocol: protocolView{p.Threads, p.Period.Seconds() * 1000, p.Endorsers, p.Threshold, p.Finality, p.Epoch, p.BlockSize, p.Defence, resolved.Protocol.Repairs},
		Faults:   []plannedFault{}, Expect: []string{}, Warnings: append([]string{}, assessed.Warnings...),
		Envelope: verdict.Envelope{Inside: assessed.Inside, Chance: assessed.Chance},
	}
	stakes := map[string]uint64{}
	for _, a := range plan.Accounts {
		stakes[a.Name] = a.Stake
	}
	for i, n := range plan.Nodes {
		node := plannedNode{n.Name, stakes[n.Key], plan.Honest(i), n.Does, n.Twin, n.Region, n.Start.Milliseconds(), []string{}}
		for _, neighbour := range plan.Network.Neighbours[i] {
			node.Neighbours = append(node.Neighbours, plan.Nodes[neighbour].Name)
		}
		v.Nodes = append(v.Nodes, node)
	}
	for i, f := range plan.Faults {
		v.Faults = append(v.Faults, plannedFault{f.Kind, scenario.FaultText(s.Faults[i]), f.At.Milliseconds(), f.For.Milliseconds(), f.Instant})
	}
	for _, e := range plan.Expect {
		v.Expect = append(v.Expect, e.Text)
	}
	return v
}

func (v *planView) show(ui *console) {
	p := &v.Protocol
	ui.printf("%s: %s for %s, seed %d, %g transfers a second", v.Name, plural(len(v.Nodes), "node"), clock(v.DurationMS), v.Seed, v.TPS)
	defence := "defence off"
	if p.Defence {
		defence = fmt.Sprintf("threshold %d of %d seats", p.Threshold, p.Endorsers)
	}
	ui.printf("protocol: %s, period %s, %s, finality %d, epoch %d, repairs [%s]",
		plural(p.Threads, "thread"), clock(int64(p.PeriodMS)), defence, p.Finality, p.Epoch, strings.Join(p.Repairs, ", "))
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
	for _, e := range v.Expect {
		ui.printf("expect %s", e)
	}
	if v.Envelope.Inside {
		ui.printf("inside the safety envelope: the chance that finality splits is %.2g", v.Envelope.Chance)
	}
	for _, w := range v.Warnings {
		ui.labelled(yellow, "warning: ", "%s", w)
	}
}

func (n *plannedNode) notes() string {
	var notes []string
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
