package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/node/chain"
)

// This file has what a scenario of programs does otherwise than one of validators.

// onlyValidators says, by a struct's name and a key, why programs cannot have
// it, and what to do.
var onlyValidators = map[string]string{
	"Scenario.protocol":  "it sets the validators' consensus; remove it, and write period in the program",
	"Scenario.accounts":  "cliquenet does not know their ledger; fund accounts in the program's setup or files",
	"Scenario.retain":    "cliquenet cannot prune their databases; remove the key",
	"Scenario.draws":     "they choose their own producers; remove the key",
	"Group.byzantine":    "the behaviours are built into the validator; use twins, which work on any program",
	"Group.flood_size":   "the behaviours are built into the validator; use twins, which work on any program",
	"Group.log_level":    "they have log settings of their own; use the program's command or env",
	"Group.api_port":     "they have an API of their own; name its port in the program's ports",
	"Fault.skew":         "they read the machine's one clock; remove the fault, or use pause",
	"Fault.disk":         "their writes do not pass through cliquenet; use pause, or crash with wipe",
	"Fault.byzantine":    "the behaviours are built into the validator; use twins, which work on any program",
	"Fault.stake":        "cliquenet cannot write their staking operations; set the group's stake, which counts from genesis",
	"Fault.tx":           "cliquenet cannot write their operations; use load, or exec in expect",
	"Expect.produces":    "no probe shows who made a block; use log, or final_blocks",
	"Expect.endorses":    "no probe shows a vote; use log",
	"Expect.slashed":     "no probe shows a slashing; use log, metric or exec",
	"Expect.latency_p95": "their blocks have no slot to measure from; use metric or final_blocks",
	"Expect.max_cliques": "they have no cliques; remove the entry",
	"Expect.liveness":    "they have no slots; use final_blocks",
	"Expect.operations":  "no probe shows what became of an operation; use metric or exec",
	"Expect.balance":     "cliquenet does not know their ledger; use exec",
}

// ProgramInvariants returns those of Invariants that the probes can show.
func ProgramInvariants() []string { return []string{"agreement", "durability", "no-crash", "progress"} }

// applicable refuses the keys of an entry that its scenario's nodes cannot have.
func (r *resolver) applicable(at path, entry reflect.Value) {
	if !r.programs {
		return
	}
	for _, f := range written(entry) {
		if why := onlyValidators[entry.Type().Name()+"."+f.Key]; why != "" {
			r.failf(at.key(f.Key), "%s cannot apply to programs: %s", f.Key, why)
		}
	}
}

// pace stands in for the protocol. A program has one chain, and a horizon of five periods.
func (r *resolver) pace(s *Scenario) {
	r.applicable("", reflect.ValueOf(*s))
	p := &r.plan.Params
	*p = chain.DefaultParams()
	p.Threads, p.Finality, p.Defence, p.Period = 1, 3, false, 0
	each(r, "nodes", s.Nodes, MaxNodes, func(at path, g Group) {
		if g.Program == nil {
			r.failf(at, "%s has no program, and a scenario is all programs or all validators; give every group a program, or none", strictyaml.Quote(cmp.Or(g.Name, defaultGroup)))
			return
		}
		p.Period = max(p.Period, r.period(at.key("program").key("period"), cmp.Or(g.Program.Period, TimeOf(time.Second))))
		if g.Program.Load != nil {
			r.plan.TPS = max(r.plan.TPS, g.Program.Load.TPS)
		}
	})
}

// rehearse expands the templates, so that a mistake shows before anything runs.
func (r *resolver) rehearse(*Scenario) {
	const few = 16
	p := r.plan
	for _, profile := range r.profiles {
		var nodes []int
		for i := range p.Nodes {
			if p.Nodes[i].Program == profile {
				nodes = append(nodes, i)
			}
		}
		if r.plan.TPS > 0 && profile.Load == nil && !slices.ContainsFunc(r.profiles, func(other *Profile) bool { return other.Load != nil }) {
			r.failf("load", "the program has no load probe to send; add one, such as load: {http: \"http://{{.IP}}:8000/tx\", body: \"k{{.Sequence}}=v\"}")
		}
		if len(nodes) > few {
			nodes = []int{nodes[0], nodes[len(nodes)-1]}
		}
		for i := 0; i < len(nodes) && r.err == nil && r.binaries; i++ {
			r.err = profile.rehearse(p.Facts(nodes[i], "/run-directory"), i == 0)
		}
	}
}

func (p *Profile) rehearse(f Facts, first bool) error {
	f.Height, f.Sequence = 1, 1
	parts := []func(Facts) error{attempt(p.Files), attempt(p.Prepare), attempt(p.Command), attempt(p.Env), attempt(p.Data)}
	if first {
		parts = append(parts, attempt(p.Setup), attempt(p.Initiate))
	}
	for _, q := range p.questions() {
		parts = append(parts, attempt(q.Expand))
	}
	for _, part := range parts {
		if err := part(f); err != nil && !errors.As(err, new(unreadError)) {
			return err
		}
	}
	return nil
}

func attempt[T any](expand func(Facts) (T, error)) func(Facts) error {
	return func(f Facts) error {
		_, err := expand(f)
		return err
	}
}

// observable refuses an expectation that the probes could not judge.
func (r *resolver) observable(at path, e *Expectation) {
	if !r.programs || r.err != nil {
		return
	}
	switch {
	case e.Kind == Violates && !slices.Contains(ProgramInvariants(), e.Invariant):
		r.failf(at, "%s is not checked for programs, as no probe shows it; use one of %s", e.Invariant, strings.Join(ProgramInvariants(), ", "))
	case e.Invariant == "agreement" && !slices.ContainsFunc(r.plan.Nodes, func(n Node) bool { return n.Program.Block != nil }):
		r.failf(at, "agreement is skipped without a block probe, so it could never break; add block to the program")
	case e.Kind == Metric:
		for _, i := range e.Nodes {
			if n := &r.plan.Nodes[i]; n.Program.Metrics == nil {
				r.failf(at, "the program of %s has no metrics probe; add one, such as metrics: {http: \"http://{{.IP}}:9090/metrics\"}", n.Name)
			}
		}
	}
}

// An Invocation is a command that a plan would run, as it is written.
type Invocation struct {
	For     string   `json:"for"` // the key that asks for it, such as setup
	Nodes   []string `json:"nodes"`
	Command []string `json:"command"`
	Env     []string `json:"env,omitzero"`

	first *text // nil unless it is a program's
	late  bool  // an earlier command may make its program
}

// Invocations lists all that a plan would run, besides this build.
func (p *Plan) Invocations() []Invocation {
	all, index := []Invocation{}, map[string]int{}
	add := func(node string, in Invocation) {
		key := fmt.Sprintf("%s %q %q %p", in.For, in.Command, in.Env, in.first)
		if _, ok := index[key]; !ok {
			index[key], in.Nodes = len(all), []string{}
			all = append(all, in)
		}
		if listed := &all[index[key]]; node != "" && !slices.Contains(listed.Nodes, node) {
			listed.Nodes = append(listed.Nodes, node)
		}
	}
	for i := range p.Nodes {
		for _, in := range p.Nodes[i].invocations(p.Nodes[i].Binary) {
			add(p.Nodes[i].Name, in)
		}
	}
	for _, f := range p.Possible() {
		for j := 0; f.Binary != "" && j < len(f.Nodes); j++ {
			n := &p.Nodes[f.Nodes[j]]
			for _, in := range n.invocations(f.Binary) {
				if in.For == "command" {
					in.For = "restart"
					add(n.Name, in)
				}
			}
		}
	}
	for i := range p.Scripts {
		if e := p.Scripts[i].When; e != nil && e.Command != nil {
			add("", Invocation{For: "when", Command: e.Command})
		}
		if e := p.Scripts[i].Until; e != nil && e.Command != nil {
			add("", Invocation{For: "until", Command: e.Command})
		}
	}
	for i := range p.Expect {
		if p.Expect[i].Command != nil {
			add("", Invocation{For: "expect", Command: p.Expect[i].Command})
		}
	}
	return all
}

func (n *Node) invocations(binary string) (all []Invocation) {
	p := n.Program
	if p == nil && binary != "" {
		return []Invocation{{For: "command", Command: []string{binary}}}
	} else if p == nil {
		return nil
	}
	var env []string
	for name, value := range p.written.Env {
		env = append(env, name+"="+value)
	}
	slices.Sort(env)
	binary = cmp.Or(binary, p.inDir(p.executable))
	builds := len(p.setup)+len(p.prepare) > 0
	add := func(key string, commands ...[]*text) {
		for _, words := range commands {
			in := Invocation{For: key, Env: env, first: words[0], late: builds && len(all) > 0}
			for _, t := range words {
				in.Command = append(in.Command, strings.ReplaceAll(t.source, "{{.Binary}}", binary))
			}
			if !strings.HasPrefix(in.Command[0], "{{") || words[0].source == p.executable && binary != p.inDir(p.executable) {
				in.Command[0] = p.locate(words[0], in.Command[0], binary)
			}
			all = append(all, in)
		}
	}
	add("setup", p.setup...)
	add("prepare", p.prepare...)
	add("command", p.command)
	add("initiate", p.initiate...)
	for _, q := range p.questions() {
		if q.exec != nil {
			add(q.Key, q.exec)
		}
	}
	return all
}

// CheckPrograms returns an error for the first program of a profile that cannot
// be run. Resolve does not look, so a scenario is valid where they are not installed.
func CheckPrograms(p *Plan) error {
	for _, in := range p.Invocations() {
		program := in.Command[0]
		bare := !strings.Contains(program, "/")
		if in.first == nil || actions.MatchString(program) || in.late && !bare {
			continue
		}
		switch _, err := exec.LookPath(program); {
		case err == nil:
		case bare:
			return in.first.errorf("%s is not in PATH; install it, give its path as the group's binary, or write ./%s for a file beside the scenario", strictyaml.Quote(program), program)
		case !exists("", program):
			return in.first.errorf("there is no program %.300q; build it first, or correct the path", program)
		default:
			return in.first.errorf("%.300q is not an executable file; allow it with chmod +x, or correct the path", program)
		}
	}
	return nil
}
