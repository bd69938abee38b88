package supervisor

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

func TestTheClocksTellASuspendFromAFreeze(t *testing.T) {
	for name, c := range map[string]struct {
		monotonic, wall time.Duration
		sleeps          []record.Gap
		warning         string
	}{
		"a beat":             {monotonic: beat, wall: beat},
		"a busy machine":     {monotonic: 3 * beat, wall: 3 * beat},
		"a clock set back":   {monotonic: beat, wall: -time.Hour},
		"a freeze":           {monotonic: time.Minute, wall: time.Minute, sleeps: []record.Gap{{AtMS: 5000, ForMS: 60000}}},
		"a suspend":          {monotonic: beat, wall: time.Hour, warning: "slept for 1h0m0s at 5s"},
		"a sluggish suspend": {3 * beat, time.Hour + 3*beat, []record.Gap{{AtMS: 5000, ForMS: 600}}, "slept for 1h0m0s at 5s"},
	} {
		var s Supervisor
		s.elapse(5*time.Second, c.monotonic, c.wall)
		if warned := strings.Join(s.warnings, ""); !slices.Equal(s.sleeps, c.sleeps) || !strings.Contains(warned, c.warning) || c.warning == "" && warned != "" {
			t.Errorf("%s: sleeps %v, warnings %q", name, s.sleeps, s.warnings)
		}
	}
}
