package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/api"
)

// Fault applies a fault or arms a script, now unless it has a later time of its
// own, and adds it to the scenario.
func (d *Devnet) Fault(ctx context.Context, f scenario.Fault) (status FaultStatus, err error) {
	err = d.do(ctx, func() error {
		r := d.record
		resolved, script, err := d.admit(f)
		if err != nil {
			return InputError{err}
		}
		if script == nil {
			d.stage.Pin(resolved)
			status = d.faultStatuses([]int{d.director.Add(resolved)})[0]
			return errors.Join(d.save(), d.stage.Err())
		}
		d.stage.Pin(script.Widest)
		d.director.AddScript(*script)
		last := len(r.Plan.Scripts) - 1
		if status = d.scriptStatuses([]int{last})[0]; r.Run.Scripts[last].Fired > 0 {
			armed := slices.Contains(d.director.Armed(), last)
			status = d.faultStatuses([]int{r.Run.Scripts[last].Last})[0]
			status.Armed = armed
		}
		return errors.Join(d.save(), d.stage.Err())
	})
	return status, err
}

// admit checks an entry of faults, and adds it to the scenario but not to the plan.
func (d *Devnet) admit(f scenario.Fault) (resolved faults.Fault, script *scenario.Script, err error) {
	r, now := d.record, d.stage.Now().Truncate(time.Millisecond)
	f.At = cmp.Or(f.At, scenario.TimeOf(now))
	if resolved, script, err = scenario.ResolveScript(r.Plan, f, len(r.Scenario.Faults)); err != nil {
		return resolved, nil, err
	}
	first, last, known := resolved.At, resolved.At, true
	if script != nil {
		first, known = r.Plan.Time(script.At)
		last = max(first, now) + script.After + time.Duration(max(script.Times-1, 0))*min(script.Every, scenario.MaxTime/time.Duration(max(script.Times, 1)))
	}
	switch {
	case max(len(r.Plan.Faults), len(r.Scenario.Faults)) >= scenario.MaxFaults:
		return resolved, nil, fmt.Errorf("the timeline already has %d faults, which is the limit; start a new devnet", scenario.MaxFaults)
	case known && first < now:
		return resolved, nil, fmt.Errorf("at: %s has passed, since the devnet is at %s; leave at out to begin now", f.At, now)
	case !r.Run.OpenEnded && !d.over && last >= r.Plan.Duration:
		return resolved, nil, fmt.Errorf("at: %s is past the end of the run", scenario.TimeOf(last))
	}
	if script == nil { // the file could not tell what its moments came to
		f = scenario.Fixed(&scenario.Scenario{Faults: []scenario.Fault{f}}, &scenario.Plan{Faults: []faults.Fault{resolved}})[0]
	} else {
		if known {
			f.At = scenario.TimeOf(first)
		}
		if end := script.UntilAt; end != nil && end.Fault == "" {
			f.Until = &scenario.Expect{At: scenario.TimeOf(end.Offset)}
		}
		if err := storable(r, f, last); err != nil {
			return resolved, nil, err
		}
	}
	r.Scenario.Faults = append(r.Scenario.Faults, f)
	stretch(r, last)
	return resolved, script, nil
}

// storable refuses a script with which the run directory could not be opened again.
func storable(r *record.Record, f scenario.Fault, last time.Duration) error {
	trial := r.Snapshot()
	trial.Scenario.Faults = append(trial.Scenario.Faults, f)
	stretch(trial, last)
	data, err := scenario.Marshal(trial.Scenario)
	if err == nil {
		_, _, err = scenario.Reopen(record.ScenarioFile, data)
	}
	return err
}

// Sent adds to the scenario an operation that a node has taken from a client.
func (d *Devnet) Sent(ctx context.Context, q api.Request, node string) error {
	tx := &scenario.Tx{From: q.From, Fee: int(q.Fee), Node: scenario.Selector{node}}
	switch q.Action {
	case api.Stake:
		tx.Stake = int(q.Amount)
	case api.Unstake:
		tx.Unstake = int(q.Amount)
	case api.SetData:
		if tx.Put = q.Key + "=" + q.Value; strings.Contains(q.Key, "=") {
			return InputError{errors.New("a scenario cannot put a key that has = in it")}
		}
	case api.DeleteData:
		tx.Delete = q.Key
	default:
		tx.To, tx.Amount = q.To, int(q.Amount)
	}
	return d.do(ctx, func() error {
		resolved, _, err := d.admit(scenario.Fault{Tx: tx})
		if err != nil {
			return InputError{err}
		}
		d.director.Note(resolved)
		return d.save()
	})
}

// Heal ends the faults in force with the given ids, kinds or names, or all if
// there are none, and cancels the scripts that would bring more of them. It
// returns what it ended and cancelled.
func (d *Devnet) Heal(ctx context.Context, which []string) (healed []FaultStatus, err error) {
	err = d.do(ctx, func() error {
		r, armed := d.record, d.director.Armed()
		active, waiting := d.faultStatuses(d.director.Active()), d.scriptStatuses(armed)
		for _, word := range which {
			if !slices.ContainsFunc(slices.Concat(active, waiting), func(f FaultStatus) bool { return f.is(word) }) {
				return InputError{fmt.Errorf("no fault in force has the id or kind %q; status lists them", word)}
			}
		}
		chosen := func(f FaultStatus) bool { return len(which) == 0 || slices.ContainsFunc(which, f.is) }
		var indexes, scripts []int
		for _, f := range active {
			if chosen(f) {
				indexes = append(indexes, f.ID-1)
			}
		}
		for i, s := range r.Run.Scripts {
			if at := slices.Index(armed, i); at >= 0 && chosen(waiting[at]) || s.Fired > 0 && slices.Contains(indexes, s.Last) {
				scripts = append(scripts, i)
			}
		}
		cancelled := d.scriptStatuses(slices.DeleteFunc(armed, func(i int) bool { return !slices.Contains(scripts, i) }))
		d.director.Heal(d.stage.Now().Truncate(time.Millisecond), indexes, scripts...)
		shorten(r, indexes)
		healed = append(d.faultStatuses(indexes), cancelled...)
		return errors.Join(d.save(), d.stage.Err())
	})
	return healed, err
}

// shorten writes down how long some of the plan's faults came to last. What the
// scenario counted from their planned ends stays where it was.
func shorten(r *record.Record, indexes []int) {
	entries := r.Entries()
	if slices.ContainsFunc(indexes, func(i int) bool { return !r.Run.Faults[i].Scripted() && r.Plan.Faults[i].Name != "" }) {
		r.Scenario = scenario.Clone(r.Scenario) // a snapshot may share its parts
		fixed := scenario.Fixed(r.Scenario, r.Unplayed())
		for i, entry := range entries {
			if !r.Run.Faults[i].Scripted() {
				r.Scenario.Faults[entry], fixed = fixed[0], fixed[1:]
			}
		}
		for i, e := range r.Plan.Expect {
			one := scenario.Scenario{Expect: r.Scenario.Expect[i : i+1]}
			if plain := scenario.AsPlayed(&one, &scenario.Plan{Params: r.Plan.Params, Duration: r.Plan.Duration, Expect: r.Plan.Expect[i:]}, nil); e.Relative == nil && len(plain.Expect) == 1 {
				r.Scenario.Expect[i] = plain.Expect[0]
			}
		}
	}
	for _, i := range indexes {
		if length := r.Plan.Faults[i].For; r.Run.Faults[i].Scripted() {
			r.Run.Faults[i].Occurrence.For = length
		} else {
			f := &r.Scenario.Faults[entries[i]]
			f.For, f.Until = scenario.TimeOf(length), nil
		}
	}
}

func (f FaultStatus) is(word string) bool {
	script, _, _ := strings.Cut(f.Name, ".")
	return word == f.Kind || f.ID > 0 && word == fmt.Sprint(f.ID) || f.Name != "" && (strings.EqualFold(word, f.Name) || strings.EqualFold(word, script))
}
