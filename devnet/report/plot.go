package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// A panel is the cases that differ only in one or two keys, row by row.
type panel struct {
	across, down Sweep // down has no key if only one varies
	cases        []Case
}

// A measure is a share from 0 to 1 that a plot shows for each case.
type measure struct {
	title string
	of    func(*Case) (share float64, text string, ok bool)
	// perRun is set for liveness, which each run has, and which may have an exact value.
	perRun bool
}

var (
	meanLiveness = measure{title: "Liveness", perRun: true, of: func(c *Case) (float64, string, bool) {
		mean, ok := c.liveness()
		return mean, fmt.Sprintf("%.3f", mean), ok
	}}
	passShare = measure{title: "Runs that passed", of: func(c *Case) (float64, string, bool) {
		passed := c.count(verdict.Pass)
		return float64(passed) / float64(len(c.Runs)), fmt.Sprintf("%d/%d", passed, len(c.Runs)), c.count(verdict.Interrupted) < len(c.Runs)
	}}
)

const seriesColours = 6

func (p *panel) draw(m *sheet) {
	measures := []measure{meanLiveness, passShare}
	if p.cases[0].Programs {
		measures = measures[1:]
	}
	for _, what := range measures {
		if p.down.Key == "" {
			p.lines(m, what)
		} else {
			p.heatMap(m, what)
		}
	}
	if p.down.Key != "" && len(p.down.Values) <= seriesColours {
		p.lines(m, measures[0])
	}
}

func (p *panel) showsExact(what measure) bool {
	return what.perRun && slices.ContainsFunc(p.cases, func(c Case) bool { return c.Exact != nil })
}

func (p *panel) heatMap(m *sheet, what measure) {
	if m.add(`<figure><figcaption>%s`, what.title); p.showsExact(what) {
		m.add(` <small>measured, with the exact value below</small>`)
	}
	m.add(`</figcaption><div class="wide"><table class="heat"><tr><th></th><th colspan="%d">%s</th></tr><tr><th>%s</th>`, len(p.across.Values), p.across.Key, p.down.Key)
	for _, value := range p.across.Values {
		m.add("<th>%s</th>", value)
	}
	for i := range p.cases {
		c := &p.cases[i]
		if i%len(p.across.Values) == 0 {
			m.add("</tr>\n<tr><th>%s</th>", p.down.Values[i/len(p.across.Values)])
		}
		share, text, ok := what.of(c)
		switch {
		case !ok:
			m.add("<td>–")
		case what.perRun:
			m.add(`<td class="live h%d">`, int(math.Round(10*share)))
			m.link(c.worst(), func() { m.add("<b>%s</b>", text) })
		default: // only a case without a failure is fully green
			m.add(`<td class="passes h%d"><b>%s</b>`, int(10*share), text)
		}
		if !what.perRun {
			m.seeds(c)
		} else if c.Exact != nil {
			m.add("<small>%.3f</small>", c.Exact.Liveness)
		}
		m.add("</td>")
	}
	m.add("</tr></table></div></figure>\n")
}

// worst returns the run to look at first: one that failed, or else the first.
func (c *Case) worst() Outcome {
	return c.Runs[max(0, slices.IndexFunc(c.Runs, func(o Outcome) bool { return o.Reported && o.Verdict != verdict.Pass }))]
}

// The frame of a line plot, in the units of its viewBox.
const plotLeft, plotRight, plotTop, plotBottom = 44.0, 620.0, 12.0, 232.0

func (p *panel) lines(m *sheet, what measure) {
	xs, order := places(p.across.Values)
	y := func(share float64) float64 { return plotBottom - share*(plotBottom-plotTop) }
	m.add(`<figure><figcaption>%s</figcaption><svg viewBox="0 0 640 272" role="group" aria-label="%[1]s against %s">`, what.title, p.across.Key)
	for quarter := range 5 {
		at := y(float64(quarter) / 4)
		m.add(`<path class="grid" d="M%g %gH%g"/><text class="end" x="%g" y="%g">%d%%</text>`, plotLeft, at, plotRight, plotLeft-6, at+4, 25*quarter)
	}
	free := 0.0 // where the last label ended
	for _, i := range order {
		label := clip(p.across.Values[i], max(8, 96/len(xs)))
		if half := 2.8 * float64(len(label)); xs[i]-half >= free {
			m.add(`<text x="%.1f" y="%g"><title>%s</title>%s</text>`, xs[i], plotBottom+18, p.across.Values[i], label)
			free = xs[i] + half + 4
		}
	}
	m.add(`<text x="%g" y="268">%s</text>`, (plotLeft+plotRight)/2, p.across.Key)
	for series := range p.down.Values {
		row := p.cases[series*len(xs):]
		var measured, exact []string
		dots := new(sheet)
		for _, i := range order {
			c := &row[i]
			if c.Exact != nil && what.perRun {
				exact = append(exact, fmt.Sprintf("%.1f,%.1f", xs[i], y(c.Exact.Liveness)))
				dots.add(`<path class="mark" d="M%.1f %.1fh16"><title>exact: %.3f, with %.1f%% silent</title></path>`, xs[i]-8, y(c.Exact.Liveness), c.Exact.Liveness, 100*c.Exact.Silent)
			}
			share, text, ok := what.of(c)
			if !ok {
				continue
			}
			measured = append(measured, fmt.Sprintf("%.1f,%.1f", xs[i], y(share)))
			dot := func(o Outcome, share float64, title string) {
				dots.link(o, func() {
					dots.add(`<circle cx="%.1f" cy="%.1f" r="3.5"><title>%s</title></circle>`, xs[i], y(share), title)
				})
			}
			if !what.perRun {
				dot(c.worst(), share, text+" passed")
			}
			for _, o := range c.Runs {
				if what.perRun && o.Measured {
					dot(o, o.Liveness, o.describe())
				}
			}
		}
		m.add(`<g class="s%d"><polyline points="%s"/><polyline class="exact" points="%s"/>`, series, strings.Join(measured, " "), strings.Join(exact, " "))
		m.WriteString(dots.String() + "</g>\n")
	}
	m.add(`</svg><ul class="legend">`)
	for series, value := range p.down.Values {
		if p.down.Key != "" {
			m.add(`<li class="s%d">● %s=%s</li>`, series, p.down.Key, value)
		}
	}
	if what.perRun {
		m.add("<li>a dot is a run, and a ring one that did not pass; the line is their mean</li>")
	}
	if p.showsExact(what) {
		m.add("<li>dashed: the exact value, (1−β) × P(the honest seats reach Q)</li>")
	}
	m.add("</ul></figure>\n")
}

// places puts values along the plot, to scale if they are numbers of one unit
// and otherwise evenly. It also returns their indexes from left to right.
func places(values []string) (xs []float64, order []int) {
	unit := strings.TrimLeft(values[0], "0123456789.-")
	scaled := true
	for i, value := range values {
		number, sameUnit := strings.CutSuffix(value, unit)
		x, err := strconv.ParseFloat(number, 64)
		scaled = scaled && sameUnit && err == nil && math.Abs(x) < 1e30 && !slices.Contains(xs, x)
		xs, order = append(xs, x), append(order, i)
	}
	for i := range xs {
		if !scaled {
			xs[i] = float64(i)
		}
	}
	least, most := slices.Min(xs), slices.Max(xs)
	margin := (plotRight - plotLeft) / float64(2*len(xs))
	for i, x := range xs {
		xs[i] = plotLeft + margin + (x-least)/(most-least)*(plotRight-plotLeft-2*margin)
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(xs[a], xs[b]) })
	return xs, order
}
