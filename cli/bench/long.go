package main

import "fmt"

// longSimulation holds the memory of a run, and of its report, against those of a tenth of it.
func (b *bench) longSimulation() error {
	for _, c := range []struct{ what, keys string }{{"", ""}, {", under load with `retain: 5m`", ", load: {tps: 20}, retain: 5m"}} {
		var run, report [2]float64
		for i, minutes := range []int{100, 10} {
			o, err := b.pass(nil, fmt.Sprintf("{nodes: 7, duration: %dm%s}", minutes, c.keys), "--sim")
			if err != nil {
				return err
			}
			run[i] = o.peakMiB
			if _, report[i], err = watched(b.command(nil, b.cliquenet, "report", o.dir)); err != nil {
				return err
			}
		}
		row("peak memory of `run --sim`, 7 nodes, 100 min against 10"+c.what, "%.0f MiB", run[0], run[1], "≤ 1.5×", run[0] <= 1.5*run[1])
		row("the same for `report`", "%.0f MiB", report[0], report[1], "≤ 1.5×", report[0] <= 1.5*report[1])
	}
	return nil
}
