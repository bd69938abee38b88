package scenario

import (
	"errors"
	"math"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// stallPeriods is the shortest window in which a stall can be told from the
// blocks that still trickle in after a split.
const stallPeriods = 3

func expectKinds(e Expect) []kind {
	return []kind{
		{string(Advances), e.Advances != nil},
		{string(Stalls), e.Stalls != nil},
		{string(Converges), e.Converges != nil},
		{string(Slashed), e.Slashed != nil},
		{string(FinalBlocks), e.FinalBlocks != nil},
		{string(LatencyP95), e.LatencyP95 != nil},
		{string(MaxCliques), e.MaxCliques != nil},
		{string(Liveness), e.Liveness != nil},
		{string(Operations), e.Operations != nil},
		{string(Violates), e.Violates != ""},
		{string(Balance), e.Balance != nil},
		{string(Log), e.Log != nil},
		{string(Metric), e.Metric != nil},
		{string(Exec), e.Exec != nil},
	}
}

func (r *resolver) expectation(at path, in Expect) Expectation {
	e := Expectation{Kind: ExpectKind(r.kind(at, "expectation", expectKinds(in))), Text: ExpectText(in)}
	r.window(at, in, &e)
	at = at.key(string(e.Kind))
	switch e.Kind {
	case Advances, Stalls, Converges, Slashed:
		r.subjects(at, slices.Concat(in.Advances, in.Stalls, in.Converges, in.Slashed), &e)
	case FinalBlocks:
		r.counts(at, in.FinalBlocks.Min, in.FinalBlocks.Max, &e)
	case MaxCliques:
		r.counts(at, in.MaxCliques.Min, in.MaxCliques.Max, &e)
	case LatencyP95:
		if in.LatencyP95.Max == "" {
			r.failf(at, "there is no bound; add one, such as max: 5s")
		}
		e.Max = new(float64(r.time(at.key("max"), in.LatencyP95.Max)) / float64(time.Millisecond))
	case Liveness:
		r.bounds(at, r.share(at.key("min"), in.Liveness.Min), r.share(at.key("max"), in.Liveness.Max), &e)
	case Operations:
		r.bounds(at, r.share(at.key("min"), in.Operations.Min), r.share(at.key("max"), in.Operations.Max), &e)
	case Violates:
		e.Invariant = in.Violates
		r.oneOf(at, "invariant", in.Violates, Invariants())
	case Balance:
		e.Account = r.account(at.key("account"), in.Balance.Account)
		r.counts(at, in.Balance.Min, in.Balance.Max, &e)
	case Log:
		r.subjects(at.key("node"), orAll(in.Log.Node), &e)
		e.Matches = r.pattern(at.key("matches"), in.Log.Matches)
		r.counts(at, in.Log.Min, in.Log.Max, &e)
	case Metric:
		r.metric(at, in.Metric, &e)
	case Exec:
		r.exec(at, in.Exec, &e)
	}
	return e
}

// endOf returns the key that ends an expectation's window, and its value.
func endOf(at path, in Expect) (path, Time) {
	if in.At != "" {
		return at.key("at"), in.At
	}
	return at.key("to"), in.To
}

func (r *resolver) window(at path, in Expect, e *Expectation) {
	end, to := endOf(at, in)
	e.From, e.To = r.time(at.key("from"), in.From), r.time(end, to)
	switch {
	case in.At != "" && e.Kind != Exec && e.Kind != Balance && e.Kind != Metric:
		r.failf(end, "%s is judged over a window, not at an instant; use from and to", e.Kind)
	case in.At != "" && in.To != "":
		r.failf(end, "the entry has both at and to; keep one")
	case to != "" && e.To <= e.From:
		r.failf(end, "the window from %s to %s is empty; end it later", TimeOf(e.From), TimeOf(e.To))
	case to != "":
		r.longEnough(end, e, e.To)
	}
}

func (r *resolver) insideRun(at path, in Expect, e *Expectation) {
	duration := r.plan.Duration
	r.beforeEnd(at.key("from"), e.From)
	if end, _ := endOf(at, in); e.To > duration {
		r.failf(end, "%s is past the end of the run, at %s; use an earlier time or a longer duration", TimeOf(e.To), TimeOf(duration))
	} else if e.To == 0 {
		r.longEnough(at, e, duration)
	}
}

func (r *resolver) longEnough(at path, e *Expectation, end time.Duration) {
	if least := stallPeriods * r.plan.Params.Period; e.Kind == Stalls && end-e.From < least {
		r.failf(at, "a window of %s is too short to show a stall; make it at least %d periods (%s)", TimeOf(end-e.From), stallPeriods, TimeOf(least))
	}
}

func (r *resolver) subjects(at path, sel Selector, e *Expectation) {
	e.Nodes, e.All = r.nodes(at, sel), slices.Contains(sel, topology.All)
}

func (r *resolver) counts(at path, low, high *int, e *Expectation) {
	bound := func(key string, v *int) *float64 {
		if v == nil {
			return nil
		}
		return new(float64(r.within(at.key(key), *v, 0, maxCount)))
	}
	r.bounds(at, bound("min", low), bound("max", high), e)
}

func (r *resolver) share(at path, rate Rate) *float64 {
	if rate == "" {
		return nil
	}
	f, err := parseShare(rate)
	r.check(at, err)
	return &f
}

func (r *resolver) bounds(at path, low, high *float64, e *Expectation) {
	e.Min, e.Max = low, high
	switch {
	case low == nil && high == nil:
		r.failf(at, "there is no bound, so the check could never fail; add min or max")
	case low != nil && high != nil && *low > *high:
		r.failf(at.key("min"), "%s is above max, %s, so the check could never pass; swap them", numberText(*low), numberText(*high))
	}
}

func numberText(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }

func (r *resolver) account(at path, name string) string {
	if new(chain.ID).UnmarshalText([]byte(name)) == nil {
		return strings.ToLower(name)
	}
	names := make([]string, len(r.plan.Accounts))
	for i, a := range r.plan.Accounts {
		names[i] = a.Name
	}
	if !slices.Contains(names, name) {
		r.failf(at, "%s is neither a genesis account nor 64 hexadecimal digits; %s", strictyaml.Quote(name), strictyaml.Suggest(name, names))
	}
	return name
}

func (r *resolver) pattern(at path, text string) *regexp.Regexp {
	if text == "" || len(text) > maxPattern {
		r.failf(at, "the pattern has %d bytes; write a regular expression of 1 to %d", len(text), maxPattern)
		return nil
	}
	tree, err := syntax.Parse(text, syntax.Perl)
	if cause, ok := errors.AsType[*syntax.Error](err); ok {
		r.failf(at, `%s is not a regular expression: %s; put \ before a literal ( [ * + or ?`, strictyaml.Quote(text), cause.Code)
		return nil
	}
	if err == nil && terms(tree) > maxPatternTerms {
		r.failf(at, "the pattern repeats to over %d terms; use * or + in place of large counts", maxPatternTerms)
		return nil
	}
	re, err := regexp.Compile(text)
	r.check(at, err)
	return re
}

// terms estimates a pattern's compiled size, which counts such as {1000} multiply.
func terms(re *syntax.Regexp) int {
	total := 1
	if re.Op == syntax.OpLiteral {
		total = len(re.Rune)
	}
	for _, sub := range re.Sub {
		total += terms(sub) * max(1, re.Min, re.Max)
	}
	return total
}

func (r *resolver) metric(at path, in *MetricCheck, e *Expectation) {
	r.subjects(at.key("node"), orAll(in.Node), e)
	e.Metric = in.Name
	if in.Name == "" || checkTitle(in.Name) != nil {
		r.failf(at.key("name"), "%s is not a metric's name; copy one from a node's /metrics", strictyaml.Quote(in.Name))
	}
	bound := func(key string, v *float64) *float64 {
		if v == nil {
			return nil
		}
		if math.IsNaN(*v) || math.IsInf(*v, 0) {
			r.failf(at.key(key), "%v is not a finite number; write one such as 20 or 0.5", *v)
		}
		return new(*v)
	}
	r.bounds(at, bound("min", in.Min), bound("max", in.Max), e)
}

func (r *resolver) exec(at path, command []string, e *Expectation) {
	switch {
	case len(command) == 0 || command[0] == "":
		r.failf(at, "no program is named; write [program, argument, …]")
		return
	case strings.ContainsRune(strings.Join(command, ""), 0):
		r.failf(at, "a program cannot be given a NUL character; remove it")
	}
	dir, err := absolute(r.dir, "")
	r.check(at, err)
	e.Command, e.Dir = slices.Clone(command), dir
	if len(command) == 1 && strings.Contains(command[0], " ") && r.binaries && !exists(dir, command[0]) {
		r.failf(at, "%s would be one program's name, as there is no shell; write [program, argument, …]", strictyaml.Quote(command[0]))
	}
}
