package explore

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// outagePercent of the schedules keep nodes away for longer than the others keep
// blocks. Ten times as many do if the scenario has retain itself.
const outagePercent = 4

// outage may add retain, an absence that only a snapshot makes up for, and a
// forger. It goes by the seed, so it leaves the other schedules as they are.
func (t *draft) outage() {
	s, d := t.scenario, &t.dice
	percent := uint64(outagePercent)
	if d.Plan.Retain > 0 {
		percent *= 10
	}
	least, period := scenario.LeastRetain(&d.Plan.Params), d.Plan.Params.Period
	if *s.Seed%100 >= percent || len(d.Processes) < 2 || max(least, d.Plan.Retain) > 100*period {
		return
	}
	retain := d.Plan.Retain
	if retain == 0 {
		retain, s.Retain = least, d.Plan.Rounded(least)
	}
	order := topology.Shuffled(len(d.Processes), d.Below)
	var away, others scenario.Selector
	for i, count := 0, oneOf(d, 1, 1+d.Below(len(order)-1)); i < len(order); i++ {
		if i < count {
			away = append(away, d.Processes[order[i]])
		} else {
			others = append(others, d.Processes[order[i]])
		}
	}
	w := window{d.Periods(0, 12), retain*5/4 + d.Plan.Params.Horizon() + d.Periods(0, 12)}
	back := w.at + w.length
	f := scenario.Fault{At: d.Plan.Rounded(w.at), For: d.Plan.Rounded(w.length)}
	switch n := d.Below(10); {
	case n < 3 && len(away) == 1 && slices.Contains(d.Faulty, away[0]):
		length := d.Periods(0.01, 4)
		f = scenario.Fault{At: d.Plan.Rounded(back - length), For: d.Plan.Rounded(length), Crash: away, Wipe: true}
	case n < 5:
		f.Crash = away
	case n < 7:
		f.Pause = away
	default:
		f.Isolate = away
	}
	s.Faults = append(s.Faults, f)
	if forgers := slices.DeleteFunc(slices.Clone(d.Faulty), func(key string) bool { return slices.Contains(away, key) }); len(forgers) > 0 && d.Chance(60) {
		from := max(back-d.Periods(1, 24), time.Duration(0))
		s.Faults = append(s.Faults, scenario.Fault{
			At: d.Plan.Rounded(from), For: d.Plan.Rounded(back - from + d.Periods(1, 8)),
			Byzantine: &scenario.Byzantine{Node: oneOf(d, forgers, forgers[:1]), Does: []string{string(faults.ForgeSnapshots)}},
		})
	}
	for range oneOf(d, 0, 0, 1, 3) { // the absent know other stakes than the signers do
		if f, ok := d.FaultOf(faults.Stake, oneOf(d, d.Periods(0, 12), w.at+d.Periods(0, 12)), 0); ok {
			s.Faults = append(s.Faults, f)
		}
	}
	if d.Chance(30) { // the signers are gone by then, and the one that is left restarts
		at := back - d.Periods(1, 4)
		s.Faults = append(s.Faults, scenario.Fault{At: d.Plan.Rounded(at), For: d.Plan.Rounded(d.Periods(0.01, 1)), Crash: others[:1]})
		if len(others) > 1 {
			s.Faults = append(s.Faults, scenario.Fault{At: d.Plan.Rounded(at), For: d.Plan.Rounded(d.Periods(4, 16)), Crash: others[1:]})
		}
	}
	if d.Chance(50) { // something else goes wrong as it catches up
		t.add(window{back + d.Periods(-1, 2), window{}.next(d).length})
	}
}
