package explore

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

// outagePercent of the schedules keep a node away for longer than the others keep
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
	away := oneOf(d, d.Processes...)
	w := window{d.Periods(0, 12), retain*5/4 + d.Plan.Params.Horizon() + d.Periods(0, 12)}
	back := w.at + w.length
	f := scenario.Fault{At: d.Plan.Rounded(w.at), For: d.Plan.Rounded(w.length)}
	switch n := d.Below(10); {
	case n < 3 && slices.Contains(d.Faulty, away):
		length := d.Periods(0.01, 4)
		f = scenario.Fault{At: d.Plan.Rounded(back - length), For: d.Plan.Rounded(length), Crash: scenario.Selector{away}, Wipe: true}
	case n < 5:
		f.Crash = scenario.Selector{away}
	case n < 7:
		f.Pause = scenario.Selector{away}
	default:
		f.Isolate = scenario.Selector{away}
	}
	s.Faults = append(s.Faults, f)
	if forgers := slices.DeleteFunc(slices.Clone(d.Faulty), func(key string) bool { return key == away }); len(forgers) > 0 && d.Chance(60) {
		from := max(back-d.Periods(1, 24), time.Duration(0))
		s.Faults = append(s.Faults, scenario.Fault{
			At: d.Plan.Rounded(from), For: d.Plan.Rounded(back - from + d.Periods(1, 8)),
			Byzantine: &scenario.Byzantine{Node: oneOf(d, forgers, forgers[:1]), Does: []string{string(faults.ForgeSnapshots)}},
		})
	}
	if d.Chance(50) { // something else goes wrong as it catches up
		t.add(window{back + d.Periods(-1, 2), window{}.next(d).length})
	}
}
