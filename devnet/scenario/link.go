package scenario

import (
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// A Link changes the links Between two selectors, both ways, or those From one
// To another. It leaves its empty settings as they were.
type Link struct {
	Between   []Selector `yaml:"between" doc:"Two selectors, for both directions; or one, for the links among its nodes."`
	From      Selector   `yaml:"from" doc:"The senders, for one direction. Default all."`
	To        Selector   `yaml:"to" doc:"The receivers, for one direction. Default all."`
	Delay     Time       `yaml:"delay" role:"enough" doc:"The one-way delay, such as 40ms."`
	Jitter    Time       `yaml:"jitter" role:"enough" doc:"The delay varies by up to this much either way."`
	Loss      Rate       `yaml:"loss" role:"enough" doc:"The chance that a message is lost: 1% or 0.01."`
	Duplicate Rate       `yaml:"duplicate" role:"enough" doc:"The chance that a message arrives twice."`
	Reorder   Rate       `yaml:"reorder" role:"enough" doc:"The chance that a message arrives out of order."`
	Corrupt   Rate       `yaml:"corrupt" role:"enough" doc:"The chance that a message is damaged."`
	Bandwidth string     `yaml:"bandwidth" role:"enough" doc:"Caps all of a link's traffic together: 500kbit, 10Mbit, 1Gbit or unlimited."`
	Only      []string   `yaml:"only" doc:"The kinds of message that the settings apply to. Default: all that the link carries."`
}

func init() {
	register("link", faultKind{
		between: true,
		keys:    map[string]key{"Link.between": ranged(1, 2), "Link.only": onlyKey(), "Link.bandwidth": {form: bandwidthForm(), spell: spellBandwidth}},
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			rule := r.link(at, *in.Link)
			f.Span, f.Change = rule.Span, rule.Change
		},
		turn: 3, weight: 26,
		draw: drawLink,
	})
}

func (r *resolver) link(at path, l Link) topology.Rule {
	delay := func(key string, t Time) *time.Duration {
		if t == "" {
			return nil
		}
		return new(r.time(at.key(key), t))
	}
	chance := func(key string, rate Rate) *float64 { return r.rate(at.key(key), rate, parseChance) }
	rule := topology.Rule{Span: r.span(at, l), Change: topology.Change{
		Delay: delay("delay", l.Delay), Jitter: delay("jitter", l.Jitter),
		Loss: chance("loss", l.Loss), Duplicate: chance("duplicate", l.Duplicate),
		Reorder: chance("reorder", l.Reorder), Corrupt: chance("corrupt", l.Corrupt),
	}}
	if l.Bandwidth != "" {
		bits, err := parseBandwidth(l.Bandwidth)
		r.check(at.key("bandwidth"), err)
		rule.Change.Bandwidth = &bits
	}
	if rule.Change == (topology.Change{}) {
		r.failf(at, "the link has no setting; add delay, jitter, loss, duplicate, reorder, corrupt or bandwidth")
	}
	r.joinsTwo(at, rule.Span)
	rule.Change.Only = r.traffic(at.key("only"), l.Only)
	return rule
}

func onlyKey() key { return key{choices: topology.TrafficNames(), low: new(1)} }

func (r *resolver) traffic(at path, words []string) (only topology.Traffic) {
	switch {
	case words == nil:
	case r.programs:
		r.failf(at, "only cannot apply to programs: their packets do not show the kind of message; remove the key")
	case len(words) == 0:
		r.failf(at, "no kind of message is named; write some, such as only: [endorsements], or remove the key")
	}
	r.someOf(at, "kind of message", words, topology.TrafficNames())
	for i, name := range topology.TrafficNames() {
		if slices.Contains(words, name) {
			only |= 1 << i
		}
	}
	return only
}

func (r *resolver) span(at path, l Link) topology.Span {
	between, ends := at.key("between"), len(l.Between)
	switch {
	case l.Between == nil:
		return topology.Span{From: r.nodes(at.key("from"), orAll(l.From)), To: r.nodes(at.key("to"), orAll(l.To))}
	case l.From != nil || l.To != nil:
		r.failf(between, "the link also has from or to; keep between for both directions, or from and to for one")
	case ends != 1 && ends != 2:
		r.failf(between, "a link has two ends, not %d; write [a, b], or [[a, b], c] for several nodes at one end", ends)
	default:
		return topology.Span{From: r.nodes(between.word(0, ends), l.Between[0]), To: r.nodes(between.word(ends-1, ends), l.Between[ends-1]), Both: true}
	}
	return topology.Span{}
}

func drawLink(d *Dice, f *Fault) {
	l := &Link{Between: []Selector{{"all"}, {"all"}}}
	if d.Chance(40) {
		l.Between[0], l.Between[1] = d.ends()
	}
	switch d.Below(6) {
	case 0:
		l.Delay = d.time(0.05, 1.5)
	case 1, 2:
		l.Delay = d.time(0.1, 1.5)
		l.Jitter = l.Delay
	case 3:
		l.Loss = d.rate(90)
	case 4:
		l.Duplicate, l.Reorder, l.Corrupt = d.rate(50), d.rate(50), d.rate(30)
	default:
		l.Bandwidth = fmt.Sprint(10+d.Below(200), "kbit")
	}
	if l.Bandwidth == "" && !d.Plan.OfPrograms() && d.Chance(45) {
		if l.Only = d.pick(topology.TrafficNames(), 1+d.Below(3)); d.Chance(50) {
			*l = Link{Between: l.Between, Only: l.Only, Loss: "100%"}
		}
	}
	f.Link = l
}
