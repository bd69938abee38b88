package verdict

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// An outcome is a check without its name.
type outcome struct {
	ok      bool
	skipped bool // it could not be judged, and does not fail the run
	detail  string
	slow    bool    // an overloaded machine could have caused the failure
	times   []int64 // when an invariant was broken; empty if it failed only for lack of evidence
	atMS    int64   // the moment that its explanation tells of
}

func pass(format string, args ...any) outcome {
	return outcome{ok: true, detail: fmt.Sprintf(format, args...)}
}

func skip(format string, args ...any) outcome {
	return outcome{ok: true, skipped: true, detail: fmt.Sprintf(format, args...)}
}

func fail(format string, args ...any) outcome {
	return outcome{detail: fmt.Sprintf(format, args...)}
}

func unproven(format string, args ...any) outcome { return fail("no evidence: "+format, args...) }

// blameSpeed marks a failure that a slow machine could have caused, if it could.
func (o outcome) blameSpeed(could bool) outcome {
	o.slow = could
	return o
}

// A detail stays readable with a thousand nodes by naming only the first few.
const (
	shownFindings = 3
	shownNames    = 6
	shownBytes    = 400
)

// findings collects the ways in which one check failed.
type findings struct {
	shown []string
	times []int64
}

func (f *findings) add(atMS int64, format string, args ...any) {
	f.times = append(f.times, atMS)
	if len(f.shown) < shownFindings {
		f.shown = append(f.shown, fmt.Sprintf(format, args...))
	}
}

func (f *findings) join(more findings) {
	f.times, f.shown = append(f.times, more.times...), append(f.shown, more.shown[:min(len(more.shown), shownFindings-len(f.shown))]...)
}

func (f *findings) none() bool { return len(f.times) == 0 }

func (f *findings) String() string {
	text := strings.Join(f.shown, "; ")
	if more := len(f.times) - len(f.shown); more > 0 {
		text += fmt.Sprintf("; and %d more", more)
	}
	return text
}

// failure says what was expected and what was found instead.
func (f *findings) failure(format string, args ...any) outcome {
	return outcome{detail: "expected " + fmt.Sprintf(format, args...) + ", but " + f.String(), times: f.times}
}

func list(items []string) string {
	if more := len(items) - shownNames; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:shownNames], ", "), more)
	}
	return strings.Join(items, ", ")
}

func (j *judge) names(nodes []int) string {
	names := make([]string, len(nodes))
	for i, n := range nodes {
		names[i] = j.nodes[n].Name
	}
	return list(names)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return strconv.Itoa(n) + " " + noun + "s"
}

func clock(ms int64) string { return duration(ms).String() }

func number(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

func ref(b *evidence.Block) chain.Ref { return chain.Ref{Slot: b.Slot(), ID: b.ID} }

// quote makes another program's words short, and harmless to a terminal.
func quote(text string) string {
	text = strings.TrimSpace(text)
	if len(text) > shownBytes {
		text = strings.ToValidUTF8(text[:shownBytes/2]+" … "+text[len(text)-shownBytes/2:], "")
	}
	return strconv.Quote(text)
}
