package envelope

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/node/chain"
)

const secondsPerYear = 365.25 * 24 * 60 * 60

// Never stands for a number of years too large to represent, since JSON has no infinity.
const Never = math.MaxFloat64

// Odds are the exact binomial chances, per slot, for one committee and attacker.
type Odds struct {
	Endorsers      int     `json:"endorsers"`
	Threshold      int     `json:"threshold"`
	Attacker       float64 `json:"attacker"` // share of the stake
	SlotsPerSecond float64 `json:"slots_per_second"`

	// The attacker's seats alone reach the threshold.
	AttackerCertifies float64 `json:"p_attacker_certifies"`
	YearsPerEvent     float64 `json:"years_per_event"`
	// The same, in a slot that the attacker also produces.
	ProducerCertifies     float64 `json:"p_attacker_produces_and_certifies"`
	YearsPerProducerEvent float64 `json:"years_per_event_as_producer"`
	// The honest seats alone fall short of the threshold.
	AttackerBlocks float64 `json:"p_attacker_blocks"`
	// Liveness is the share of slots with a certified block while the attacker withholds everything.
	Liveness float64 `json:"liveness"`
}

// Committee returns the odds of a committee against an attacker with a share of the stake.
func Committee(endorsers, threshold int, attacker, slotsPerSecond float64) Odds {
	attacker, slotsPerSecond = clamp(attacker, 1), clamp(slotsPerSecond, math.MaxFloat64)
	certifies := atLeast(endorsers, attacker, threshold)
	return Odds{
		Endorsers: endorsers, Threshold: threshold, Attacker: attacker, SlotsPerSecond: slotsPerSecond,
		AttackerCertifies: certifies, YearsPerEvent: yearsPer(certifies, slotsPerSecond),
		ProducerCertifies: attacker * certifies, YearsPerProducerEvent: yearsPer(attacker*certifies, slotsPerSecond),
		AttackerBlocks: atLeast(endorsers, attacker, endorsers-threshold+1),
		Liveness:       (1 - attacker) * atLeast(endorsers, 1-attacker, threshold),
	}
}

// clamp brings a value between 0 and a limit, and NaN to 0.
func clamp(v, limit float64) float64 {
	if v > 0 {
		return min(v, limit)
	}
	return 0
}

func yearsPer(chance, slotsPerSecond float64) float64 {
	return min(1/(chance*slotsPerSecond*secondsPerYear), Never)
}

// Smallest returns the smallest committee, with its lowest threshold, at which
// the attacker certifies alone at most once in so many years and liveness is at
// least minLiveness. It reports false if none within chain.MaxEndorsers does.
func Smallest(attacker, years, minLiveness, slotsPerSecond float64) (Odds, bool) {
	threshold := 1
	for endorsers := 1; endorsers <= chain.MaxEndorsers; endorsers++ {
		// More seats never make a threshold safer, so the search goes on from the last one.
		for ; threshold <= endorsers; threshold++ {
			if o := Committee(endorsers, threshold, attacker, slotsPerSecond); o.YearsPerEvent >= years {
				if o.Liveness >= minLiveness {
					return o, true
				}
				break
			}
		}
	}
	return Odds{}, false
}

// ParseShare reads a share of the stake, written as 1/3, 0.33 or 33%.
func ParseShare(text string) (float64, error) {
	above, below, fraction := strings.Cut(strings.TrimSpace(text), "/")
	if !fraction {
		below = "1"
		if percent, ok := strings.CutSuffix(above, "%"); ok {
			above, below = percent, "100"
		}
	}
	a, errAbove := strconv.ParseFloat(strings.TrimSpace(above), 64)
	b, errBelow := strconv.ParseFloat(strings.TrimSpace(below), 64)
	if errAbove == nil && errBelow == nil && 0 <= a && a <= b && b > 0 && !math.IsInf(b, 0) {
		return math.Abs(a / b), nil
	}
	return 0, fmt.Errorf("%.40q is not a share between 0 and 1; write it as 1/3, 0.33 or 33%%", text)
}
