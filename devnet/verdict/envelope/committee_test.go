package envelope

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"math"
	"strings"
	"testing"
)

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance*want }

func TestCommitteeTable(t *testing.T) {
	for _, row := range []struct {
		e, q                               int
		certifies, years, blocks, liveness float64
	}{
		{96, 64, 2.647e-11, 598.5, 0.4522, 0.3652},
		{96, 65, 6.423e-12, 2466.8, 0.5383, 0.3078},
		{100, 67, 6.457e-12, 2453.7, 0.4812, 0.3459},
		{108, 72, 1.562e-12, 10143, 0.4549, 0.3634},
	} {
		o := Committee(row.e, row.q, 1.0/3, 2)
		if !near(o.AttackerCertifies, row.certifies, 4e-4) || !near(o.YearsPerEvent, row.years, 1e-4) ||
			!near(o.AttackerBlocks, row.blocks, 2e-4) || !near(o.Liveness, row.liveness, 2e-4) {
			t.Errorf("got %+v, want %+v", o, row)
		}
	}
	if o := Committee(96, 64, 0.33, 2); !near(o.ProducerCertifies, 5.36e-12, 1e-3) {
		t.Errorf("the paper's figure: got %g", o.ProducerCertifies)
	}
}

func TestExtremeOddsEncode(t *testing.T) {
	for _, attacker := range []float64{0, 1e-300, 0.01, 1, math.NaN()} {
		for _, rate := range []float64{0, 2, math.Inf(1)} {
			if _, err := json.Marshal(Committee(1000, 1000, attacker, rate)); err != nil {
				t.Errorf("attacker %v at rate %v: %v", attacker, rate, err)
			}
		}
	}
}

func TestTallyAddsUpToOneBinomial(t *testing.T) {
	for _, p := range []float64{1e-9, 0.01, 0.3, 1} {
		sum := newTally(7)
		for _, slots := range []int{3, 0, 25, 12} {
			sum.add(slots, p)
		}
		if want := atLeast(40, p, 7); !near(sum.reached(), want, 1e-9) {
			t.Errorf("p=%v: got %g, want %g", p, sum.reached(), want)
		}
	}
}

func TestSmallestMatchesAFullSearch(t *testing.T) {
	got, found := Smallest(1.0/3, 1000, 0.3, 2)
	for e := 1; e <= 120; e++ {
		for q := 1; q <= e; q++ {
			if o := Committee(e, q, 1.0/3, 2); o.YearsPerEvent >= 1000 && o.Liveness >= 0.3 {
				if !found || got != o {
					t.Errorf("got %+v, want %+v", got, o)
				}
				if o, found := Smallest(0.5, 1000, 0.3, 2); found {
					t.Errorf("found %+v against half of the stake", o)
				}
				return
			}
		}
	}
	t.Fatal("the full search found nothing")
}

func TestParseShare(t *testing.T) {
	for text, want := range map[string]float64{"1/3": 1.0 / 3, "0.33": 0.33, "33%": 0.33, " 1 / 4 ": 0.25, "0": 0, "100%": 1} {
		if got, err := ParseShare(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "33", "-0.1", "1/0", "0/0", "NaN", "inf/inf", "101%", "1/3%", "a third"} {
		if got, err := ParseShare(text); err == nil {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestMap(t *testing.T) {
	var out bytes.Buffer
	if err := Map(&out, 1.0/3, 2, Committee(100, 67, 1.0/3, 2)); err != nil {
		t.Fatal(err)
	}
	var svg struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(out.Bytes(), &svg); err != nil || strings.Contains(out.String(), "%!") {
		t.Fatalf("malformed SVG: %v", err)
	}
	for _, want := range []string{"E = 100, Q = 67", "once in 2453.7 years", "liveness 0.3459", "Endorsers E", "Threshold Q"} {
		if !strings.Contains(strings.Join(svg.Texts, "\n"), want) {
			t.Errorf("the map does not say %q", want)
		}
	}
	if Map(&out, 0.3, 2, Odds{Endorsers: 1 << 30, Threshold: 1}) == nil {
		t.Error("marked an impossible committee")
	}
}
