package verdict

import (
	"errors"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.Operations] = func(j *judge, _ *scenario.Expectation) rule {
		j.beginCensus()
		return j.onChain(j.expectOperations)
	}
}

func (j *judge) expectOperations(q question) outcome {
	a, err := j.account()
	if err != nil {
		return unproven("operations are not counted: %v", err)
	}
	last := j.end - j.params.Horizon().Milliseconds()
	o := j.fates(a, func(ms int64) bool { return q.window.has(ms) && ms <= last })
	if o.Offered == 0 {
		return unproven("no operation was offered %s, leaving out the last %s of the run", q.window, j.params.Horizon())
	}
	share := float64(o.Final) / float64(o.Offered)
	found := fmt.Sprintf("%d of %s became final (%d refused, %d expired, %d pending)", o.Final, count(o.Offered, "operation"), o.Refused, o.Expired, o.Pending)
	if b := q.bounds; !b.admit(share) {
		return fail("expected a share of %s of the operations offered %s to become final, but it is %.4g: %s", b, q.window, share, found).blameSpeed(b.below(share))
	}
	return pass("%s", found)
}

// operations accounts for the whole run, or returns nothing if the evidence does not allow that.
func (j *judge) operations() (o Operations, warnings []string) {
	a, err := j.account()
	if errors.Is(err, errNoLoad) {
		return o, nil
	}
	if err != nil {
		return o, []string{fmt.Sprintf("operations are not counted: %v", err)}
	}
	o = j.fates(a, j.window(0, 0).hasOrTrails)
	o.none = o.Offered == 0
	if lost := o.Refused + o.Expired; lost > 0 {
		warnings = []string{fmt.Sprintf("%d of %s offered were lost: %d refused, %d expired", lost, count(o.Offered, "operation"), o.Refused, o.Expired)}
	}
	patience := 2 * j.params.Horizon()
	if overdue := j.fates(a, func(ms int64) bool { return j.window(0, 0).has(ms) && duration(j.end-ms) > patience }).Pending; overdue > 0 {
		warnings = append(warnings, fmt.Sprintf("%d of %s offered had waited for more than %s when the run ended", overdue, count(o.Offered, "operation"), patience))
	}
	return o, warnings
}
