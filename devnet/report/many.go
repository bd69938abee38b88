package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Runs are the many runs of one command.
type Runs struct {
	Dir, Mode string
	Sweeps    []Sweep
	Cases     []Case // scenario by scenario; the last swept key varies fastest
}

// A Sweep is a key of the scenario, and the values to try.
type Sweep struct {
	Key    string
	Values []string
}

// A Case is a scenario with one value for each swept key, and its runs on each seed.
type Case struct {
	Name     string
	Scenario string // its name, or its file if an earlier scenario has that name
	Values   []string
	Programs bool
	Exact    *Exact // nil where the paper's formula does not apply
	Runs     []Outcome
}

// Exact is the liveness that the paper gives for a silent share of the stake.
type Exact struct{ Silent, Liveness float64 }

// An Outcome is how one run ended.
type Outcome struct {
	Seed     uint64
	Dir      string // one name, safe in a URL
	Verdict  string
	Why      string // unless it passed
	Skipped  int    // checks
	Reported bool   // it has a report.html
	Repeat   string
	Measured bool // it has a Liveness
	Liveness float64
}

// Settings returns the case's KEY=VALUE pairs.
func (c *Case) Settings(sweeps []Sweep) string {
	var pairs []string
	for i, value := range c.Values {
		pairs = append(pairs, sweeps[i].Key+"="+value)
	}
	return oneLine(strings.Join(pairs, " "))
}

// Title names one run of the case.
func (c *Case) Title(sweeps []Sweep, seed uint64) string {
	return fmt.Sprintf("%s, seed %d", strings.TrimSpace(oneLine(c.Scenario)+" "+c.Settings(sweeps)), seed)
}

func (c *Case) count(v string) (n int) {
	for _, o := range c.Runs {
		if o.Verdict == v {
			n++
		}
	}
	return n
}

// liveness is the mean over the runs that have one.
func (c *Case) liveness() (mean float64, ok bool) {
	n := 0.0
	for _, o := range c.Runs {
		if o.Measured {
			mean, n = mean+o.Liveness, n+1
		}
	}
	return mean / n, n > 0
}

// fromBest are the verdicts in the order of their exit codes.
var fromBest = []string{verdict.Pass, verdict.Fail, verdict.Error, verdict.Interrupted}

// Verdict returns the worst of the runs'.
func (r *Runs) Verdict() string {
	for _, v := range slices.Backward(fromBest) {
		if slices.ContainsFunc(r.Cases, func(c Case) bool { return c.count(v) > 0 }) {
			return v
		}
	}
	return verdict.Error
}

// Tally counts the runs by verdict, in words.
func (r *Runs) Tally() string {
	counts, total, skipped := map[string]int{}, 0, 0
	for _, c := range r.Cases {
		for _, o := range c.Runs {
			counts[o.Verdict]++
			total, skipped = total+1, skipped+min(o.Skipped, 1)
		}
	}
	text := fmt.Sprintf("%d of %d runs passed", counts[verdict.Pass], total)
	for i, words := range []string{"failed", "ended in an error", "interrupted"} {
		if n := counts[fromBest[i+1]]; n > 0 {
			text += fmt.Sprintf(", %d %s", n, words)
		}
	}
	if skipped > 0 {
		text += fmt.Sprintf("; %d skipped a check", skipped)
	}
	return text
}

// Table returns a row of headings, and a row for each case.
func (r *Runs) Table() [][]string {
	measured := slices.ContainsFunc(r.Cases, func(c Case) bool { return !c.Programs })
	exact := slices.ContainsFunc(r.Cases, func(c Case) bool { return c.Exact != nil })
	row := func(name string, values []string, passed, liveness, silent, formula, others string) []string {
		cells := slices.Concat([]string{name}, values, []string{passed})
		if measured {
			cells = append(cells, liveness)
		}
		if exact {
			cells = append(cells, formula, silent)
		}
		cells = append(cells, others)
		for i := range cells {
			cells[i] = oneLine(cells[i])
		}
		return cells
	}
	var keys []string
	for _, s := range r.Sweeps {
		keys = append(keys, s.Key)
	}
	rows := [][]string{row("SCENARIO", keys, "PASSED", "LIVENESS", "SILENT", "EXACT", "SEEDS THAT DID NOT PASS")}
	for _, c := range r.Cases {
		liveness, silent, formula := "-", "-", "-"
		if mean, ok := c.liveness(); ok {
			liveness = fmt.Sprintf("%.3f", mean)
		}
		if c.Exact != nil {
			silent, formula = fmt.Sprintf("%.1f%%", 100*c.Exact.Silent), fmt.Sprintf("%.3f", c.Exact.Liveness)
		}
		rows = append(rows, row(c.Scenario, c.Values, fmt.Sprintf("%d/%d", c.count(verdict.Pass), len(c.Runs)), liveness, silent, formula, c.others()))
	}
	if r.Verdict() == verdict.Pass {
		for i := range rows {
			rows[i] = rows[i][:len(rows[i])-1]
		}
	}
	return rows
}

// others lists the first seeds of each verdict but pass.
func (c *Case) others() string {
	const most = 6
	var parts []string
	for _, v := range fromBest[1:] {
		var seeds []string
		for _, o := range c.Runs {
			if o.Verdict == v {
				seeds = append(seeds, fmt.Sprint(o.Seed))
			}
		}
		if len(seeds) > most {
			seeds = append(seeds[:most], fmt.Sprintf("and %d more", len(seeds)-most))
		}
		if seeds != nil {
			parts = append(parts, v+": "+strings.Join(seeds, " "))
		}
	}
	return strings.Join(parts, "; ")
}

// A Problem is a run that failed or ended in an error.
type Problem struct {
	Title string
	Outcome
}

// Problems lists them in order.
func (r *Runs) Problems() (list []Problem) {
	for _, c := range r.Cases {
		for _, o := range c.Runs {
			if o.Verdict == verdict.Fail || o.Verdict == verdict.Error {
				list = append(list, Problem{c.Title(r.Sweeps, o.Seed), o})
			}
		}
	}
	return list
}

// Markdown writes one summary of all the runs, for GITHUB_STEP_SUMMARY.
func (r *Runs) Markdown(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "## %s: %s\n\n", strings.ToUpper(r.Verdict()), r.Tally())
	rows := r.Table()
	for i, row := range rows[:min(len(rows), 1+maxMarkdownRows)] {
		for _, cell := range row {
			if cell != "" {
				cell = strings.ReplaceAll(codeSpan(clip(cell, 200)), "|", `\|`)
			}
			b.WriteString("| " + cell + " ")
		}
		if b.WriteString("|\n"); i == 0 {
			b.WriteString(strings.Repeat("|---", len(row)) + "|\n")
		}
	}
	if more := len(rows) - 1 - maxMarkdownRows; more > 0 {
		fmt.Fprintf(&b, "\nand %d more cases in index.html\n", more)
	}
	b.WriteString("\n")
	problems := r.Problems()
	var lines []string
	for _, p := range problems[:min(len(problems), maxMarkdownRows)] {
		lines = append(lines, codeSpan(p.Title)+": "+codeSpan(p.Why))
	}
	writeList(&b, "Runs that did not pass", lines)
	if more := len(problems) - len(lines); more > 0 {
		fmt.Fprintf(&b, "and %d more in index.html\n\n", more)
	}
	_, err := io.WriteString(w, b.String())
	return err
}
