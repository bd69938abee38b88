package report

import (
	"fmt"
	"html"
	"io"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

const maxProblems, maxPanels = 20, 50

// A sheet is HTML in the making.
type sheet struct{ strings.Builder }

// add formats into the page. Every string among the arguments stays text.
func (m *sheet) add(format string, args ...any) {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = html.EscapeString(oneLine(text))
		}
	}
	fmt.Fprintf(m, format, args...)
}

// link wraps what inside adds in a link to the run's report, if it has one.
func (m *sheet) link(o Outcome, inside func()) {
	if m.add(`<a class="%s"`, o.Verdict); o.Reported {
		m.add(` href="%s"`, o.Dir+"/"+record.ReportFile)
	}
	m.add(">")
	inside()
	m.add("</a>")
}

// seeds adds a link for each run of a case. A sign tells the verdicts apart without their colours.
func (m *sheet) seeds(c *Case) {
	signs := map[string]string{verdict.Fail: "✗ ", verdict.Error: "! ", verdict.Interrupted: "– "}
	m.add(`<span class="seeds">`)
	for _, o := range c.Runs {
		m.link(o, func() { m.add(`<span title="%s">%s%d</span>`, o.describe(), signs[o.Verdict], o.Seed) })
	}
	m.add("</span>")
}

func (o Outcome) describe() string {
	text := fmt.Sprintf("seed %d: %s", o.Seed, o.Verdict)
	if o.Measured {
		text += fmt.Sprintf(", liveness %.3f", o.Liveness)
	}
	if o.Why != "" {
		text += "; " + clip(o.Why, 200)
	}
	return text
}

// HTML writes index.html: one file that needs no network and no script.
func (r *Runs) HTML(w io.Writer) error {
	var style string
	for _, name := range []string{"page.css", "index/index.css"} {
		file, _ := assets.ReadFile("assets/" + name) // embedded files cannot fail to be read
		style += strings.ReplaceAll(string(file), "\r", "")
	}
	m := new(sheet)
	m.add(`<!doctype html><html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src %s; img-src data:; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1"><meta name="color-scheme" content="light dark">
<title>%s: %s</title><link rel="icon" href="data:,">`, hashSource(style), r.Verdict(), r.Tally())
	m.WriteString("<style>" + style + "</style></head><body><main>\n")
	where := map[string]string{record.Sim: "Simulated", record.Real: "On real processes"}[r.Mode]
	m.add(`<h1><span id="verdict" class="%s">%s</span> %s</h1><p class="quiet">%s. Each seed links to the report of its run.</p><ul class="findings">`,
		r.Verdict(), strings.ToUpper(r.Verdict()), r.Tally(), where)
	problems := r.Problems()
	for i, p := range problems[:min(len(problems), maxProblems)] {
		if i == 3 {
			m.add(`</ul><details><summary>%d more did not pass</summary><ul class="findings">`, len(problems)-i)
		}
		m.add(`<li class="bad">`)
		m.link(p.Outcome, func() { m.add("<b>%s</b>", p.Title) })
		m.add(" %s</li>\n", clip(p.Why, 500))
	}
	if m.add("</ul>"); len(problems) > maxProblems {
		m.add(`<p class="note">%d of them, which are in the table.</p>`, len(problems)-maxProblems)
	}
	if len(problems) > 3 {
		m.add("</details>")
	}
	r.plots(m)
	r.cases(m)
	m.add("</main></body></html>\n")
	_, err := io.WriteString(w, m.String())
	return err
}

func (r *Runs) cases(m *sheet) {
	m.add(`<section><h2>Cases <small>liveness is the mean over the seeds</small></h2><div class="wide"><table id="cases">`)
	for i, row := range r.Table() {
		if r.Verdict() != verdict.Pass {
			row = row[:len(row)-1] // the links say it
		}
		m.add("<tr>")
		for k, cell := range row {
			switch {
			case i > 0:
				m.add("<td>%s</td>", cell)
			case 0 < k && k <= len(r.Sweeps):
				m.add("<th>%s</th>", cell)
			default:
				m.add("<th>%s</th>", strings.ToLower(cell))
			}
		}
		if i == 0 {
			m.add("<th>seeds</th></tr>\n")
			continue
		}
		m.add("<td>")
		m.seeds(&r.Cases[i-1])
		m.add("</td></tr>\n")
	}
	m.add("</table></div></section>\n")
}

// plots draws the last two keys that vary, once for each scenario and each choice of the others.
func (r *Runs) plots(m *sheet) {
	var varied []int
	for k, s := range r.Sweeps {
		if len(s.Values) > 1 {
			varied = append(varied, k)
		}
	}
	if varied == nil {
		return
	}
	p := panel{across: r.Sweeps[varied[len(varied)-1]], down: Sweep{Values: []string{""}}}
	if len(varied) > 1 {
		p.down = r.Sweeps[varied[len(varied)-2]]
	}
	panels := slices.Collect(slices.Chunk(r.Cases, len(p.across.Values)*len(p.down.Values)))
	for _, p.cases = range panels[:min(len(panels), maxPanels)] {
		var fixed []string
		for k, s := range r.Sweeps {
			if s.Key != p.across.Key && s.Key != p.down.Key {
				fixed = append(fixed, s.Key+"="+p.cases[0].Values[k])
			}
		}
		m.add(`<section><h2>%s <small>%s</small></h2><div class="pair">`, p.cases[0].Scenario, strings.Join(fixed, " "))
		p.draw(m)
		m.add("</div></section>\n")
	}
	if more := len(panels) - maxPanels; more > 0 {
		m.add(`<p class="note">%d more plots. Their cases are in the table.</p>`, more)
	}
}
