package sim_test

import (
	"fmt"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func TestOnlyHarmsItsKindsOfMessage(t *testing.T) {
	for only, expect := range map[string]string{
		"endorsements": "{stalls: all, from: 8s, to: 12s}",
		"operations":   "{advances: all, from: 8s, to: 12s}",
		"blocks, sync": "{stalls: all, from: 8s, to: 12s}",
	} {
		t.Run(only, func(t *testing.T) {
			s := verdict.Judge(simulate(t, fmt.Sprintf("{nodes: 4, load: 20, duration: 24s, faults: [{at: 5s, for: 7s, link: {loss: 100%%, only: [%s]}}], expect: [%s]}", only, expect)))
			for _, c := range s.Checks {
				if !c.OK {
					t.Errorf("%s: %s", c.Name, c.Detail)
				}
			}
			if *s.Faults[0].Effect == 0 {
				t.Error("the fault counted nothing")
			}
		})
	}
}
