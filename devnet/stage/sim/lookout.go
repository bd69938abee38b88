package sim

import (
	"errors"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/timeline"
)

// A lookout watches for the plan's triggers. It looks only at whole milliseconds,
// before anything else happens in them. A fault that it sets off thus comes where
// one that was written for that time would, and as-played.yaml repeats the run.
type lookout struct {
	sim      *simulation
	triggers map[timeline.Hook]*watch
}

type watch struct {
	record.Trigger
	armed timeline.Wait
	next  time.Duration
}

// newLookout returns nil if the plan has no trigger. Otherwise it joins the simulation's folds.
func (s *simulation) newLookout() (*lookout, error) {
	l, folds := &lookout{s, map[timeline.Hook]*watch{}}, []record.Fold{s.folds}
	for i := range 2 * len(s.plan.Scripts) {
		hook := timeline.Hook{Script: i / 2, Until: i%2 == 1}
		switch e, written := hook.Trigger(s.plan); {
		case e == nil:
		case e.Kind == scenario.Exec:
			return nil, ErrExec
		case s.options.Triggers == nil:
			return nil, errors.New("the plan has triggers, and the simulation was given nothing to judge them")
		default:
			l.triggers[hook] = &watch{Trigger: s.options.Triggers(s.plan, *e, *written), armed: timeline.Wait{Since: -1}}
			folds = append(folds, l.triggers[hook])
		}
	}
	if len(l.triggers) == 0 {
		return nil, nil //nolint:nilnil // a plan without triggers needs none
	}
	s.folds = record.Join(folds...)
	return l, nil
}

func wholeMillisecond(t time.Duration) time.Duration {
	return (t + time.Millisecond - 1).Truncate(time.Millisecond)
}

// next returns the time of the next look, which is after the present.
func (l *lookout) next(d *timeline.Director) time.Duration {
	next := timeline.Never
	for _, wait := range d.Waits() {
		w := l.triggers[wait.Hook]
		if w.armed != wait {
			w.Arm(wait.Since)
			w.armed, w.next = wait, wholeMillisecond(max(wait.Since, l.sim.now+1))
		}
		if w.Stirred() {
			w.next = min(w.next, wholeMillisecond(max(wait.Since, l.sim.now+1)))
		}
		next = min(next, w.next)
	}
	return next
}

// look tells the director of the triggers whose turn it is.
func (l *lookout) look(d *timeline.Director) {
	s := l.sim
	for _, wait := range d.Waits() {
		w := l.triggers[wait.Hook]
		if w.armed != wait || w.next > s.now {
			continue
		}
		run := *s.run
		e, _ := wait.Trigger(s.plan)
		run.EndMS, run.Probes = s.now.Milliseconds(), d.Read(record.Awaited, e)
		d.Tell(wait, w.Look(&run))
		if w.next = wholeMillisecond(s.now + w.Interval()); w.Interval() == 0 {
			w.next = wholeMillisecond(s.now + s.plan.Params.Period) // to see its window end
		}
	}
}
