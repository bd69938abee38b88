package report

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	junitTotals
	Suite junitSuite `xml:"testsuite"`
}

type junitTotals struct {
	Name     string `xml:"name,attr"`
	Tests    int    `xml:"tests,attr"`
	Failures int    `xml:"failures,attr"`
	Errors   int    `xml:"errors,attr"`
	Skipped  int    `xml:"skipped,attr"`
	Time     string `xml:"time,attr"`
}

type junitSuite struct {
	junitTotals
	Properties []junitProperty `xml:"properties>property"`
	Cases      []junitCase     `xml:"testcase"`
	Figures    string          `xml:"system-out,omitempty"`
	Warnings   string          `xml:"system-err,omitempty"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Failure *junitProblem `xml:"failure"`
	Error   *junitProblem `xml:"error"`
	Skipped *junitProblem `xml:"skipped"`
	Detail  string        `xml:"system-out,omitempty"`
}

type junitProblem struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// JUnit writes junit.xml, with one case per check. A run that broke down or was
// interrupted without failing a check gets one more case, in error, so that CI
// never shows it as green.
func JUnit(w io.Writer, in Input) error {
	s := in.Summary
	suite := junitSuite{
		junitTotals: junitTotals{Name: s.Name, Time: fmt.Sprintf("%.3f", float64(s.DurationMS)/1000)},
		Properties: []junitProperty{
			{"verdict", s.Verdict}, {"mode", s.Mode}, {"seed", strconv.FormatUint(s.Seed, 10)}, {"build", s.Build},
		},
		Warnings: strings.Join(s.Warnings, "\n"),
	}
	figures := Totals(s)
	for i, f := range s.Faults {
		figures = append(figures, fmt.Sprintf("fault %d, %s: %s", i+1, oneLine(in.faultText(i)), Applied(f)))
	}
	suite.Figures = strings.Join(figures, "\n")
	for _, check := range s.Checks {
		c := junitCase{Name: check.Name, Class: s.Name}
		switch {
		case check.Skipped:
			c.Skipped = &junitProblem{Message: oneLine(check.Detail), Text: check.Detail}
			suite.Skipped++
		case check.OK:
			c.Detail = check.Detail
		default:
			c.Failure = in.problem(check.Detail)
			suite.Failures++
		}
		suite.Cases = append(suite.Cases, c)
	}
	if s.Verdict != verdict.Pass && suite.Failures == 0 {
		suite.Cases = append(suite.Cases, junitCase{Name: "run", Class: s.Name, Error: in.problem(cmp.Or(s.Error, s.Verdict))})
		suite.Errors++
	}
	suite.Tests = len(suite.Cases)

	// The encoder replaces the characters that XML cannot hold.
	text, err := xml.MarshalIndent(junitSuites{junitTotals: suite.junitTotals, Suite: suite}, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	return err
}

func (in Input) problem(detail string) *junitProblem {
	p := &junitProblem{Message: oneLine(detail), Text: detail}
	if cause := in.Summary.Error; cause != "" && cause != detail {
		p.Text += "\n\nThe run ended in an error: " + cause
	}
	if in.Repeat != "" {
		p.Text += "\n\nTo repeat the run: " + in.Repeat
	}
	return p
}
