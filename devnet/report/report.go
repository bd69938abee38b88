// Package report writes a run's results for people and for CI: report.html,
// junit.xml and a Markdown summary.
//
// It is part of cliquenet's implementation and is not for import.
package report

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Input is a judged run.
type Input struct {
	Plan    *scenario.Plan
	Run     *record.Run
	Summary *verdict.Summary
	// Draft has been fed the run. If it is nil, HTML streams the run itself.
	Draft *Draft
	// FaultTexts has one line per fault of the plan, as the scenario writes it.
	FaultTexts []string
	// Repeat is the command that repeats the run.
	Repeat string
	// Live is set while the devnet runs. The page then reloads its data from
	// its own URL.
	Live bool
}

// faultText names fault i, by its kind if the caller gave no text for it.
func (in Input) faultText(i int) string {
	if i < len(in.FaultTexts) && in.FaultTexts[i] != "" {
		return in.FaultTexts[i]
	}
	return in.Summary.Faults[i].Kind
}

// seconds writes milliseconds as seconds, for people.
func seconds(ms int64) string { return fmt.Sprintf("%gs", float64(ms)/1000) }

// oneLine replaces line breaks and other control characters with spaces.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
