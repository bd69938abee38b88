package report

import (
	"bytes"
	"encoding/xml"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func junitOf(t *testing.T, s *verdict.Summary) junitSuite {
	t.Helper()
	var text bytes.Buffer
	if err := JUnit(&text, Input{Summary: s, Repeat: "cliquenet run x"}); err != nil {
		t.Fatal(err)
	}
	var suites junitSuites
	if err := xml.Unmarshal(text.Bytes(), &suites); err != nil {
		t.Fatalf("%v in\n%s", err, &text)
	}
	if suites.junitTotals != suites.Suite.junitTotals || suites.Tests != len(suites.Suite.Cases) {
		t.Errorf("the totals disagree in\n%s", &text)
	}
	return suites.Suite
}

func TestJUnitHasACasePerCheckWhateverTheText(t *testing.T) {
	const text, want = "]]></failure>&\"\x00\x1b\xff\uffff", "]]></failure>&\"\ufffd\ufffd\ufffd\ufffd"
	suite := junitOf(t, &verdict.Summary{Name: text, Verdict: verdict.Fail, Warnings: []string{text}, Checks: []verdict.Check{
		{Name: "agreement", OK: true, Detail: text}, {Name: text, Detail: text},
	}})
	if suite.Tests != 2 || suite.Failures != 1 || suite.Errors != 0 {
		t.Fatalf("got %+v, want two cases and one failure", suite.junitTotals)
	}
	passed, failed := suite.Cases[0], suite.Cases[1]
	if passed.Failure != nil || passed.Detail != want || failed.Name != want {
		t.Errorf("got %+v and %+v", passed, failed)
	}
	if got := failed.Failure.Text; !strings.HasPrefix(got, want) || !strings.HasSuffix(got, "cliquenet run x") {
		t.Errorf("the failure says %q", got)
	}
}

func TestJUnitIsNeverGreenForARunThatDidNotPass(t *testing.T) {
	for _, c := range []struct{ verdict, cause, want string }{{verdict.Error, "no port", "no port"}, {verdict.Interrupted, "", "interrupted"}} {
		suite := junitOf(t, &verdict.Summary{Verdict: c.verdict, Error: c.cause, Checks: []verdict.Check{{Name: "agreement", OK: true}}})
		if suite.Errors != 1 || suite.Cases[1].Error.Message != c.want {
			t.Errorf("%s: got %+v, want an error that says %q", c.verdict, suite, c.want)
		}
	}
}

func TestJUnitGivesTheCauseOfAnErrorBesideFailedChecks(t *testing.T) {
	suite := junitOf(t, &verdict.Summary{Verdict: verdict.Error, Error: "no port", Checks: []verdict.Check{{Name: "progress", Detail: "nothing is final"}}})
	if suite.Tests != 1 || !strings.Contains(suite.Cases[0].Failure.Text, "no port") {
		t.Errorf("got %+v, want one case that gives the cause", suite)
	}
}
