package faults

import (
	"math/bits"
	"reflect"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

func TestEachKindOfMessageHasItsOwnFaults(t *testing.T) {
	span := topology.Span{From: topology.Set{0}, To: topology.Set{1}}
	s := State{
		Network: &topology.Network{Neighbours: topology.Mesh(2), Rules: []topology.Rule{
			{Span: span, Change: topology.Change{Delay: new(time.Second)}},
			{Span: span, Change: topology.Change{Jitter: new(time.Second), Only: topology.Proofs}},
		}},
		Faults: []Fault{
			{Span: span, Change: topology.Change{Loss: new(0.5), Only: topology.Blocks | topology.Sync}},
			{Span: span, Change: topology.Change{Cut: true, Only: topology.Sync | topology.Operations}},
		},
		Active: []int{0, 1},
	}
	settings, pipe := s.Settings(0), link.NewPipe(1, 0, 1)
	pipe.Set(settings.Out[1])
	pipe.SetLanes(settings.Lanes[1])
	for of, want := range map[topology.Traffic]struct {
		link   topology.Link
		causes int
	}{
		0:                     {topology.Link{Delay: time.Second}, 0},
		topology.Endorsements: {topology.Link{Delay: time.Second}, 0},
		topology.Proofs:       {topology.Link{Delay: time.Second, Jitter: time.Second}, 0},
		topology.Blocks:       {topology.Link{Delay: time.Second, Loss: 0.5}, 1},
		topology.Operations:   {topology.Link{Delay: time.Second, Cut: true}, 1},
		topology.Sync:         {topology.Link{Delay: time.Second, Loss: 0.5, Cut: true}, 2},
	} {
		if got := pipe.Lane(of); got.Link != want.link || len(got.Causes) != want.causes {
			t.Errorf("kind %06b takes %+v because of %v; want %+v", of, got.Link, got.Causes, want)
		}
	}
	if back := s.Settings(1); back.Deaf != nil || back.Lanes != nil || settings.Causes[1] != nil {
		t.Errorf("the rest of the link is touched: %+v, %+v", settings, back)
	}
}

func TestEveryFieldOfAMessageIsInOnePart(t *testing.T) {
	full := chain.Message{
		Blocks: []*chain.Block{{}}, Endorsements: []*chain.Endorsement{{}}, Certificates: []*chain.Certificate{{}}, Proofs: []*chain.Proof{{}},
		Operations: []*chain.Operation{{}},
		Announced:  []chain.Ref{{}}, Requests: []chain.Ref{{}}, Heads: []chain.Ref{{}}, Answers: []chain.Answer{{Block: &chain.Block{}}}, Range: 1, More: 1,
		Catchup: &chain.Catchup{},
	}
	full.Operations[0] = chain.NewSigner(chain.SecretFor(1, "a"), chain.Domain{}).Operation(chain.Order{Action: chain.Stake})
	for only := topology.Traffic(1); only < 2*topology.Sync; only++ {
		var pipe link.Pipe
		pipe.SetLanes([]link.Lane{{Only: only}})
		fields := reflect.TypeFor[chain.Message]()
		seen, inLane := make([]int, fields.NumField()), 0
		pipe.Split(&full, func(of topology.Traffic, part *chain.Message) {
			for i := range seen {
				if !reflect.ValueOf(*part).Field(i).IsZero() {
					seen[i]++
					inLane += min(1, int(of))
				}
			}
		})
		for i, count := range seen {
			if count != 1 {
				t.Fatalf("with a lane for %06b, %s is in %d parts", only, fields.Field(i).Name, count)
			}
		}
		if want := bits.OnesCount8(uint8(only)) + int(only&topology.Blocks) + 5*int(only/topology.Sync); inLane != want {
			t.Errorf("the lane for %06b carries %d fields, want %d", only, inLane, want)
		}
	}
}
