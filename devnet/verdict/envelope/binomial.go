package envelope

import "math"

// exactly returns P(Binomial(n, p) = k).
func exactly(n int, p float64, k int) float64 {
	switch {
	case k < 0 || k > n:
		return 0
	case p <= 0 && k == 0, p >= 1 && k == n:
		return 1
	case p <= 0 || p >= 1:
		return 0
	}
	logFactorial := func(n int) float64 {
		v, _ := math.Lgamma(float64(n + 1))
		return v
	}
	return math.Exp(logFactorial(n) - logFactorial(k) - logFactorial(n-k) + float64(k)*math.Log(p) + float64(n-k)*math.Log1p(-p))
}

// atLeast returns P(Binomial(n, p) ≥ k). It sums the tail that lies away from
// the mean, so a tiny chance keeps its digits and the terms soon vanish.
func atLeast(n int, p float64, k int) float64 {
	switch {
	case k <= 0:
		return 1
	case k > n || p <= 0:
		return 0
	case p >= 1:
		return 1
	case float64(k) <= float64(n)*p:
		return 1 - farTail(n, 1-p, n-k+1)
	}
	return farTail(n, p, k)
}

func farTail(n int, p float64, k int) float64 {
	sum := 0.0
	for term := exactly(n, p, k); k <= n && term > sum*1e-17; k++ {
		sum += term
		term *= float64(n-k) / float64(k+1) * p / (1 - p)
	}
	return min(sum, 1)
}

// A tally is the distribution of how many certificates a side has gathered. Its
// last entry is the chance of that many or more.
type tally []float64

func newTally(goal int) tally {
	t := make(tally, goal+1)
	t[0] = 1
	return t
}

// set makes a count certain.
func (t tally) set(count int) {
	clear(t)
	t[count] = 1
}

func (t tally) reached() float64 { return t[len(t)-1] }

// add lets the side try for a certificate in some more slots.
func (t tally) add(slots int, p float64) {
	if slots <= 0 || p <= 0 {
		return
	}
	goal := len(t) - 1
	gains := make([]float64, goal)
	for k := range gains {
		gains[k] = exactly(slots, p, k)
	}
	enough := atLeast(slots, p, goal)
	for have := range goal {
		t[goal] += t[have] * enough
		enough += gains[goal-have-1]
	}
	for total := goal - 1; total >= 0; total-- {
		sum := 0.0
		for have := 0; have <= total; have++ {
			sum += t[have] * gains[total-have]
		}
		t[total] = sum
	}
}
