package main

import (
	"fmt"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	leastLiveness = 0.95
	// Of its 60 slots, some 40 have had time to become final.
	sparse               = "{nodes: %d, seed: %d, duration: 30s, protocol: {period: 2s}, topology: {shape: random, degree: 8}, expect: [{converges: all}]}"
	sparseSlotsPerSecond = 2
)

func (o *outcome) lively() bool { return o.Liveness >= leastLiveness && o.Verdict == verdict.Pass }

// cores returns how many the nodes kept busy, their start included.
func (o *outcome) cores() (cores float64) {
	for _, n := range o.Nodes {
		cores += float64(n.CPUMS) / float64(o.DurationMS)
	}
	return cores
}

func livenessRow(what string, o *outcome, target string, met bool) {
	cores := runtime.NumCPU()
	fmt.Printf("| %s | liveness %.2f, on %.2f cores | %d cores | %.3g× | %s | %s |\n", what, o.Liveness, o.cores(), cores, o.cores()/float64(cores), target, yes(met))
}

func (b *bench) scale() error {
	o, err := b.play(nil, "{nodes: 64, duration: 20s}")
	if err != nil {
		return err
	}
	livenessRow("`nodes: 64`, all else default", &o, "liveness ≥ 0.95", o.lively())

	var worst outcome
	passes := 0
	for seed := 1; seed <= 5; seed++ {
		if o, err = b.play(nil, fmt.Sprintf(sparse, 160, seed)); err != nil {
			return err
		}
		if o.lively() {
			passes++
		}
		if seed == 1 || o.Liveness < worst.Liveness || o.Liveness == worst.Liveness && o.cores() > worst.cores() {
			worst = o
		}
	}
	livenessRow("160 real nodes, degree 8, t0 = 2 s: the worst of five seeds", &worst, "liveness ≥ 0.95 and converges, five times", passes == 5)

	// Two steps of a bisection, from 200.
	most := 0
	if passes == 5 {
		most = 160
	}
	for nodes, tries := 200, 0; tries < 2; tries++ {
		if o, err = b.play(nil, fmt.Sprintf(sparse, nodes, 1)); err != nil {
			return err
		}
		if o.lively() {
			most, nodes = nodes, nodes+40
		} else {
			nodes -= 20
		}
	}
	allowed, each := verifiable()
	row(fmt.Sprintf("the most such nodes that passed, against what verifying alone allows (%.2f ms per node and slot)", 1000*each), "%.0f", float64(most), allowed, "200", most >= 200)
	return nil
}

// verifiable returns how many nodes the cores could carry if each did nothing but verify
// one block and one bare certificate a slot, in one batch, and the seconds that those take.
func verifiable() (nodes, seconds float64) {
	p := chain.DefaultParams()
	nodes = 200
	for range 3 { // the more nodes, the fewer seats a signature stands for
		keys := nodes * (1 - math.Pow(1-1/nodes, float64(p.Endorsers)))
		seconds = batchSeconds(1 + int(math.Ceil(keys*float64(p.Threshold)/float64(p.Endorsers))))
		nodes = float64(runtime.NumCPU()) / sparseSlotsPerSecond / seconds
	}
	return nodes, seconds
}

// batchSeconds returns the median time in which a node's verifier checks so many signatures of known keys.
func batchSeconds(signatures int) float64 {
	verifier, signers := chain.NewVerifier(chain.Domain{}), make([]*chain.Signer, signatures)
	for i := range signers {
		signers[i] = chain.NewSigner(chain.SecretFor(uint64(i), "signer"), chain.Domain{})
	}
	times := make([]float64, 101)
	for round := range times {
		var claims []chain.Claim
		for _, s := range signers {
			claims = append(claims, s.Endorse(chain.SlotAt(uint64(round), 0), chain.Ref{}).Claim())
		}
		began := time.Now()
		verifier.Verify(claims)
		times[round] = time.Since(began).Seconds()
	}
	slices.Sort(times)
	return times[len(times)/2]
}

// squeeze takes the cores from 64 nodes for five seconds, and compares the slots
// that are filled afterwards with those before.
func (b *bench) squeeze() error {
	const from, span = 8 * time.Second, 5 * time.Second
	status, down, err := b.up("nodes: 64")
	if err != nil {
		return err
	}
	defer down()
	genesis := time.Now().Add(-time.Duration(status.NowMS) * time.Millisecond)
	if err := b.rest(time.Until(genesis.Add(from))); err != nil {
		return err
	}
	if err := b.hog(genesis.Add(from + span)); err != nil {
		return err
	}
	if err := b.rest(time.Until(genesis.Add(30 * time.Second))); err != nil {
		return err
	}
	down()
	r, err := record.Open(filepath.Join(b.dir, "out"))
	if err != nil {
		return err
	}
	filled := map[uint64]float64{} // by period, over all nodes
	if err := r.Run.Stream(record.Each(record.Finals, func(e *record.Entry) { filled[e.Final.Period]++ })); err != nil {
		return err
	}
	share := func(first, end uint64) (percent float64) {
		for period := first; period < end; period++ {
			percent += 100 * filled[period] / float64(int(end-first)*r.Plan.Params.Threads*len(r.Plan.Nodes))
		}
		return percent
	}
	before, during, after := share(1, 7), share(8, 13), share(15, 25)
	row(fmt.Sprintf("slots that 64 nodes fill from 2 s after a 5 s squeeze of the CPU (%.0f%% during it), against before", during),
		"%.0f%%", after, before, "≥ 95%, and under half during it", after >= 100*leastLiveness && during < 50)
	return nil
}

// hog keeps 1,024 threads busy until a time. They are in many sessions, since
// Linux may share the cores out by session, and leave the devnet's its half.
func (b *bench) hog(until time.Time) error {
	var hogs errgroup.Group
	for range 32 {
		cmd := b.role("hog", until.Format(time.RFC3339Nano))
		cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
		hogs.Go(cmd.Run)
	}
	return hogs.Wait()
}

func spin(until string) error {
	const threads = 32
	end, err := time.Parse(time.RFC3339Nano, until)
	runtime.GOMAXPROCS(threads)
	for range threads {
		go func() {
			for time.Now().Before(end) {
				continue
			}
		}()
	}
	time.Sleep(time.Until(end))
	return err
}
