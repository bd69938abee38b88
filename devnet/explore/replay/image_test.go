package replay

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/playback"
)

const eventful = `
nodes:
  - {name: a, count: 4, stake: 300}
  - {name: sleeper}
  - {name: forger, stake: 60, byzantine: [invalid, late, forge-snapshots]}
  - {name: hider, stake: 60, byzantine: [private-chain, equivocate, double-endorse]}
duration: 50s
retain: 25s
protocol: {epoch: 3, threads: 2, finality: 4}
load: {tps: 4}
faults:
  - {at: 2s, for: 2s, partition: [[a-1, hider], [a-2, a-3, a-4, forger, sleeper]]}
  - {at: 5s, for: 1s, crash: a-1}
  - {at: 6s, for: 38s, crash: sleeper}
`

// Each machine is replaced again and again by its image, so whatever an image
// leaves out soon changes the course of the run.
func TestAMachineGoesOnFromItsImage(t *testing.T) {
	course := func(every int) (events []string, images int) {
		_, plan, err := scenario.Reopen("test.yaml", []byte(eventful))
		if err != nil {
			t.Fatal(err)
		}
		configs, inputs := validator.Configs(plan, plan.Genesis()), 0
		note := record.Each(record.Events, func(e *record.Entry) {
			_, text := describeEvent(*e.Event)
			events = append(events, fmt.Sprint(e.Node, text))
		})
		_, err = sim.Run(t.Context(), plan, sim.Options{Folds: []record.Fold{note}, Watch: func(n int, m *consensus.Machine, _, _ time.Duration) {
			if inputs++; inputs%every == 0 {
				loaded, err := imageOf(t, m).Load(configs[n].Machine(consensus.NewChain(configs[n].Genesis), true))
				if err != nil {
					t.Fatal(err)
				}
				*m, images = *loaded, images+1
			}
		}})
		if err != nil {
			t.Fatal(err)
		}
		return events, images
	}
	want, _ := course(math.MaxInt)
	if !slices.ContainsFunc(want, func(event string) bool { return strings.Contains(event, "jumped") }) {
		t.Fatal("no node jumped to a snapshot")
	}
	got, images := course(53)
	if diff := cmp.Diff(want, got); diff != "" || images < 100 {
		t.Errorf("after %d images: %.2000s", images, diff)
	}
}

func imageOf(t *testing.T, m *consensus.Machine) playback.Image {
	var file bytes.Buffer
	err := playback.NewWriter(&file).Continue(0, 0, m)
	frame, unread := playback.NewReader(&file).Next()
	if err := errors.Join(err, unread); err != nil {
		t.Fatal(err)
	}
	return frame.Life.Image
}
