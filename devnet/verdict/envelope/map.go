package envelope

import (
	"bytes"
	"fmt"
	"io"
	"sort"

	"github.com/cliquenet/cliquenet/node/chain"
)

// The map's layout, in pixels.
const (
	mapWidth, mapHeight = 900, 660
	plotLeft, plotTop   = 70, 80
	plotSide            = 520
	legendLeft          = plotLeft + plotSide + 30
)

// A canvas draws committees of up to size seats: E to the right, Q upwards.
type canvas struct {
	bytes.Buffer
	size int
	odds func(endorsers, threshold int) Odds
}

// Map draws the safety of every committee (E, Q) as SVG, with lines of equal
// liveness. It marks one committee, unless mark is the zero Odds.
func Map(w io.Writer, attacker, slotsPerSecond float64, mark Odds) error {
	if mark != (Odds{}) && (mark.Threshold < 1 || mark.Threshold > mark.Endorsers || mark.Endorsers > chain.MaxEndorsers) {
		return fmt.Errorf("cannot mark a threshold of %d among %d endorsers: a committee has 1 to %d seats, and a threshold within them", mark.Threshold, mark.Endorsers, chain.MaxEndorsers)
	}
	c := &canvas{size: max(160, (mark.Endorsers*5/4+79)/80*80)}
	c.odds = func(e, q int) Odds { return Committee(e, q, attacker, slotsPerSecond) }
	fmt.Fprintf(c, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="system-ui, sans-serif" font-size="13" fill="#1b1f24">`+"\n", mapWidth, mapHeight)
	fmt.Fprintln(c, `<title>Committee safety and liveness by endorsers and threshold</title><rect width="100%" height="100%" fill="#fff"/>`)
	c.text(plotLeft, 32, `font-size="19" font-weight="600"`, "Which committees are safe, and which are live")
	c.text(plotLeft, 55, "", fmt.Sprintf("Attacker with %s of the stake, %.4g slots per second", percent(attacker), slotsPerSecond))
	c.safety()
	c.axes()
	c.liveness(attacker)
	if mark.Endorsers > 0 {
		c.mark(c.odds(mark.Endorsers, mark.Threshold))
	}
	fmt.Fprintln(c, "</svg>")
	_, err := c.WriteTo(w)
	return err
}

func (c *canvas) x(endorsers int) float64 {
	return plotLeft + plotSide*float64(endorsers)/float64(c.size)
}

func (c *canvas) y(threshold int) float64 {
	return plotTop + plotSide*(1-float64(threshold)/float64(c.size))
}

func (c *canvas) text(x, y float64, attributes, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" %s>%s</text>`+"\n", x, y, attributes, text)
}

// failing returns the highest threshold at which a test, which holds from some threshold on, does not.
func (c *canvas) failing(endorsers int, test func(Odds) bool) int {
	return sort.Search(endorsers, func(q int) bool { return test(c.odds(endorsers, q+1)) })
}

// safety paints each band from its lowest threshold up to Q = E, over the less safe ones.
func (c *canvas) safety() {
	c.text(legendLeft, plotTop+12, `font-weight="600"`, "The attacker certifies alone once in")
	for i, band := range []struct {
		years         float64
		colour, label string
	}{
		{0, "#f6d9c9", "less than a day"},
		{1 / 365.25, "#dbe9f6", "a day to a year"},
		{1, "#b0d0e8", "1 to 1,000 years"},
		{1e3, "#7db4da", "1,000 to a million years"},
		{1e6, "#4a90c4", "more than a million years"},
	} {
		fmt.Fprintf(c, `<path fill="%s" shape-rendering="crispEdges" d="M%.1f %.1f`, band.colour, c.x(0), c.y(0))
		for e := 1; e <= c.size; e++ {
			fmt.Fprintf(c, "V%.1fH%.1f", c.y(c.failing(e, func(o Odds) bool { return o.YearsPerEvent >= band.years })), c.x(e))
		}
		for e := c.size; e >= 1; e-- {
			fmt.Fprintf(c, "V%.1fH%.1f", c.y(e), c.x(e-1))
		}
		y := plotTop + 26 + 24*i
		fmt.Fprintf(c, `Z"/>`+"\n"+`<rect x="%d" y="%d" width="30" height="16" fill="%s" stroke="#8b949e"/>`, legendLeft, y, band.colour)
		c.text(legendLeft+40, float64(y+13), "", band.label)
	}
}

func (c *canvas) axes() {
	for v := 0; v <= c.size; v += c.size / 8 {
		fmt.Fprintf(c, `<path d="M%.1f %dv%dM%d %.1fh%[3]d" stroke="#1b1f24" stroke-opacity=".12"/>`, c.x(v), plotTop, plotSide, plotLeft, c.y(v))
		c.text(c.x(v), plotTop+plotSide+19, `text-anchor="middle"`, fmt.Sprint(v))
		c.text(plotLeft-8, c.y(v)+4, `text-anchor="end"`, fmt.Sprint(v))
	}
	fmt.Fprintf(c, `<rect x="%d" y="%d" width="%d" height="%[3]d" fill="none" stroke="#57606a"/>`, plotLeft, plotTop, plotSide)
	c.text(plotLeft+plotSide/2, plotTop+plotSide+44, `text-anchor="middle"`, "Endorsers E (seats per slot)")
	c.text(-(plotTop + plotSide/2), 24, `text-anchor="middle" transform="rotate(-90)"`, "Threshold Q (seats per certificate)")
	c.text(c.x(c.size*5/16), c.y(c.size*11/16), `text-anchor="middle" fill="#57606a"`, "Q above E: no certificate")
}

// liveness draws its lines at shares of the best possible, which is the honest share of the producers.
func (c *canvas) liveness(attacker float64) {
	c.text(legendLeft, plotTop+182, `font-weight="600"`, "Liveness if the attacker withholds")
	for i, line := range []struct {
		share  float64
		dashes string
	}{{0.1, "2 4"}, {0.5, "none"}, {0.9, "9 5"}} {
		level := line.share * (1 - attacker)
		style := fmt.Sprintf(`fill="none" stroke="#1b1f24" stroke-width="1.5" stroke-dasharray="%s"`, line.dashes)
		fmt.Fprintf(c, `<path %s d="M%.1f %.1f`, style, c.x(0), c.y(0))
		for e := c.size / 16; e <= c.size; e += c.size / 16 {
			fmt.Fprintf(c, "L%.1f %.1f", c.x(e), c.y(c.failing(e, func(o Odds) bool { return o.Liveness < level })))
		}
		y := plotTop + 204 + 24*i
		fmt.Fprintf(c, `"/>`+"\n"+`<path %s d="M%d %dh30"/>`, style, legendLeft, y)
		c.text(legendLeft+40, float64(y+5), "", fmt.Sprintf("at least %.2f below this line", level))
	}
}

func (c *canvas) mark(o Odds) {
	const dot = `<circle cx="%.1f" cy="%.1f" r="6" fill="#c2260e" stroke="#fff" stroke-width="2"/>`
	const top = plotTop + 304
	fmt.Fprintf(c, dot+dot, c.x(o.Endorsers), c.y(o.Threshold), legendLeft+15.0, top-4.0)
	c.text(legendLeft+40, top, `font-weight="600"`, fmt.Sprintf("E = %d, Q = %d", o.Endorsers, o.Threshold))
	years := fmt.Sprintf("once in %.5g years", o.YearsPerEvent)
	if o.YearsPerEvent == Never {
		years = "never"
	}
	c.text(legendLeft+40, top+22, "", years)
	c.text(legendLeft+40, top+44, "", fmt.Sprintf("liveness %.4f", o.Liveness))
}
