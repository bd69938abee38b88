package scenario

import (
	"errors"
	"math"
	"reflect"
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

// expectation resolves an entry by the type of its kind's value, and by the tags
// of its field: role, periods (the shortest window that can show anything), and
// least (the least that a count can be).
func (r *resolver) expectation(at path, in Expect) Expectation {
	kind, ok := r.kind(at, "expectation", reflect.ValueOf(in))
	if !ok {
		return Expectation{}
	}
	e := Expectation{Kind: ExpectKind(kind.Key), Text: ExpectText(in)}
	r.window(at, in, kind.Tag.Get("role") == probed, &e)
	at = at.key(kind.Key)
	switch v := reflect.ValueOf(in).Field(kind.Index).Interface().(type) {
	case Selector:
		r.subjects(at, v, &e)
	case *Bounds:
		r.counts(at, v.Min, v.Max, &e)
	case *LatencyBounds:
		if v.Max == "" {
			r.failf(at, "there is no bound; add one, such as max: 5s")
		}
		e.Max = new(float64(r.time(at.key("max"), v.Max)) / float64(time.Millisecond))
	case *RateBounds:
		r.bounds(at, r.rate(at.key("min"), v.Min, parseShare), r.rate(at.key("max"), v.Max, parseShare), &e)
		e.Vacuous = e.admits(0, 1)
	case string:
		e.Invariant = v
		r.oneOf(at, "invariant", v, Invariants())
	case *BalanceCheck:
		e.Account = r.account(at.key("account"), v.Account)
		r.counts(at, v.Min, v.Max, &e)
	case *LogCheck:
		r.subjects(at.key("node"), orAll(v.Node), &e)
		e.Matches = r.pattern(at.key("matches"), v.Matches)
		r.counts(at, v.Min, v.Max, &e)
	case *MetricCheck:
		r.metric(at, v, &e)
	case []string:
		r.exec(at, v, &e)
	}
	r.observable(at, &e)
	return e
}

// checked resolves an expectation that a run is judged by.
func (r *resolver) checked(at path, in Expect) Expectation {
	e := r.expectation(at, in)
	if e.Kind.Event() {
		r.failf(at.key(string(e.Kind)), "%s is an event, for a fault's when or until; to check a node's work, use metric or log", e.Kind)
	}
	return e
}

// tagged returns the number in a tag of the kind's field, or 0.
func (k ExpectKind) tagged(tag string) int {
	field, _ := strictyaml.Lookup(strictyaml.Fields(reflect.TypeFor[Expect]()), string(k))
	n, _ := strconv.Atoi(field.Tag.Get(tag))
	return n
}

// admits reports whether the bounds pass every value from low to high.
func (e *Expectation) admits(low, high float64) bool {
	return (e.Min == nil || *e.Min <= low) && (e.Max == nil || *e.Max >= high)
}

// endOf returns the key that ends an expectation's window, and its value.
func endOf(at path, in Expect) (path, Time) {
	if in.At != "" {
		return at.key("at"), in.At
	}
	if in.Within != "" {
		return at.key("within"), in.Within
	}
	return at.key("to"), in.To
}

func (r *resolver) window(at path, in Expect, instant bool, e *Expectation) {
	end, text := endOf(at, in)
	from, likelyFrom := r.moment(at.key("from"), in.From)
	to, likelyTo := from, likelyFrom
	if in.Within == "" {
		to, likelyTo = r.moment(end, text)
	} else {
		e.Within = r.time(at.key("within"), in.Within)
		to.Offset, likelyTo = to.Offset+e.Within, likelyTo+e.Within
	}
	r.latest = max(r.latest, likelyFrom, likelyTo)
	e.From, e.To = from.Offset, to.Offset
	switch {
	case in.At != "" && !instant:
		r.failf(end, "%s is judged over a window, not at an instant; use from and to", e.Kind)
	case in.At != "" && in.To != "":
		r.failf(end, "the entry has both at and to; keep one")
	case in.Within != "" && (in.At != "" || in.To != ""):
		r.failf(at.key("within"), "within ends the window, and so does to or at; keep one")
	case text == "":
	case from.Fault != to.Fault || !from.End && to.End: // only the run can tell
	case e.To <= e.From:
		r.failf(end, "the window from %s to %s is empty; end it later", from, to)
	case from.End == to.End:
		r.longEnough(end, e, e.To)
	}
	if instant {
		r.inTime(end, to)
	}
	if from.Fault != "" || to.Fault != "" {
		e.From, e.To, e.Relative = 0, 0, &Window{from, to}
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
	periods := e.Kind.tagged("periods")
	if least := time.Duration(periods) * r.plan.Params.Period; periods > 0 && end-e.From < least {
		r.failf(at, "a window of %s is too short to show a stall; make it at least %d periods (%s)", TimeOf(end-e.From), periods, TimeOf(least))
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
	e.Vacuous = e.admits(float64(e.Kind.tagged("least")), math.Inf(1))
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
	if names := r.accountNames(); !slices.Contains(names, name) {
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
