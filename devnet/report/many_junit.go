package report

import (
	"encoding/xml"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// JUnit joins the runs' own junit.xml files, a suite for each. A run that
// broke down, was interrupted or left no file always has a case in error.
func (r *Runs) JUnit(w io.Writer) error {
	joint := struct {
		XMLName xml.Name `xml:"testsuites"`
		junitTotals
		Suites []junitSuite `xml:"testsuite"`
	}{junitTotals: junitTotals{Name: "cliquenet"}}
	total := 0.0
	for _, c := range r.Cases {
		for _, o := range c.Runs {
			suite := r.suiteOf(o, c.Title(r.Sweeps, o.Seed))
			for i, value := range c.Values {
				suite.Properties = append(suite.Properties, junitProperty{r.Sweeps[i].Key, value})
			}
			joint.Suites = append(joint.Suites, suite)
			joint.Tests += suite.Tests
			joint.Failures += suite.Failures
			joint.Errors += suite.Errors
			joint.Skipped += suite.Skipped
			took, _ := strconv.ParseFloat(suite.Time, 64) // no time is none
			total += took
		}
	}
	joint.Time = fmt.Sprintf("%.3f", total)
	text, err := xml.MarshalIndent(joint, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	return err
}

func (r *Runs) suiteOf(o Outcome, title string) junitSuite {
	var own junitSuites
	data, err := os.ReadFile(filepath.Join(r.Dir, o.Dir, record.JUnitFile))
	if err == nil {
		err = xml.Unmarshal(data, &own)
	}
	suite := own.Suite
	if err != nil {
		suite = junitSuite{junitTotals: junitTotals{Time: "0.000"}, Properties: []junitProperty{{"verdict", o.Verdict}, {"mode", r.Mode}, {"seed", fmt.Sprint(o.Seed)}}}
		if o.Why == "" {
			o.Why = err.Error()
		}
	}
	if judged := o.Verdict == verdict.Pass || o.Verdict == verdict.Fail; err != nil || !judged && suite.Errors == 0 {
		suite.Cases = append(suite.Cases, junitCase{Name: "run", Error: &junitProblem{Message: oneLine(o.Why), Text: o.Why}})
		suite.Errors++
	}
	suite.Name, suite.Tests = title, len(suite.Cases)
	for i := range suite.Cases {
		suite.Cases[i].Class = title
	}
	return suite
}
