package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// A Moment is an instant: Offset after genesis, or after a named fault's start or end.
type Moment struct {
	Fault  string // empty for genesis
	End    bool
	Offset time.Duration
}

// A Window is the ends of an expectation that hang on a fault whose times are not known beforehand.
type Window struct {
	From, To Moment // a zero To is the end of the run
}

// The occurrences of a fault that repeats are NAME.1, NAME.2 and so on.
var (
	faultPattern = namePattern + `(?:\.[1-9][0-9]{0,5})?`
	faultName    = whole(faultPattern)
	relativeTime = whole(`(` + faultPattern + `)\.(start|end)(?: *([-+]) *(` + amount + gap + `[a-zA-Zµμ].*|0))?`)
	dottedWord   = lazily(`^[a-zA-Z][-_a-zA-Z0-9.]*\.[a-zA-Z]|\.start|\.end`)
)

func (m Moment) String() string {
	if m.Fault == "" {
		return string(TimeOf(m.Offset))
	}
	text := m.Fault + map[bool]string{false: ".start", true: ".end"}[m.End]
	if m.Offset != 0 {
		text += map[bool]string{false: "+", true: "-"}[m.Offset < 0] + string(TimeOf(m.Offset.Abs()))
	}
	return text
}

// splitName returns NAME and 2 for NAME.2, and NAME and 0 for NAME.
func splitName(name string) (string, int) {
	base, number, _ := strings.Cut(name, ".")
	n, _ := strconv.Atoi(number)
	return base, n
}

// Time returns when a moment is, and false while the plan's faults do not say.
// A fault starts with its first occurrence and ends with its last.
func (p *Plan) Time(m Moment) (time.Duration, bool) {
	if m.Fault == "" {
		return m.Offset, true
	}
	start, end, seen, over := MaxTime, time.Duration(0), 0, true
	for i := range p.Faults {
		f := &p.Faults[i]
		if base, _ := splitName(f.Name); f.Name == m.Fault || base == m.Fault {
			start, end, seen, over = min(start, f.At), max(end, f.At+f.For), seen+1, over && (f.Instant || f.For > 0)
		}
	}
	if !m.End {
		return max(0, start+m.Offset), seen > 0
	}
	more := slices.ContainsFunc(p.Scripts, func(s Script) bool { return s.Name == m.Fault && (s.Times == 0 || seen < s.Times) })
	return max(0, end+m.Offset), seen > 0 && over && !more
}

// Place returns an expectation with its Relative window turned into From and To.
// The error says why that cannot be done, or not yet.
func (p *Plan) Place(e Expectation) (Expectation, error) {
	w := e.Relative
	if w == nil {
		return e, nil
	}
	for _, m := range []Moment{w.From, w.To} {
		if _, ok := p.Time(m); !ok {
			return e, fmt.Errorf("%s has not %s", m.Fault, map[bool]string{false: "started", true: "ended"}[m.End])
		}
	}
	from, _ := p.Time(w.From)
	to, _ := p.Time(w.To)
	if least := time.Duration(e.Kind.tagged("periods")) * p.Params.Period; w.To != (Moment{}) && to-from < max(least, 1) {
		return e, fmt.Errorf("the window came to be from %s to %s, which is too short to show anything", TimeOf(from), TimeOf(to))
	}
	e.From, e.To, e.Relative = from, to, nil
	return e, nil
}

// moment reads an instant. It also returns when that is likely to be, which is
// exact, and the moment's Offset, if the moment names no fault.
func (r *resolver) moment(at path, t Time) (Moment, time.Duration) {
	match := relativeTime.FindStringSubmatch(string(t))
	if match == nil {
		if dottedWord.MatchString(string(t)) {
			r.failf(at, "%s is not a moment; write NAME.start or NAME.end, or one such as NAME.end+2s", strictyaml.Quote(string(t)))
		}
		d := r.time(at, t)
		return Moment{Offset: d}, d
	}
	m := Moment{Fault: match[1], End: match[2] == "end", Offset: r.time(at, Time(match[4]))}
	if match[3] == "-" {
		m.Offset = -m.Offset
	}
	if r.entries == nil {
		return r.liveMoment(at, m)
	}
	base, n := splitName(m.Fault)
	i, ok := r.byName[m.Fault]
	if ok {
		n = 0
	} else if i, ok = r.byName[base]; !ok {
		r.unknownFault(at, m.Fault, slices.Sorted(maps.Keys(r.byName)))
		return Moment{}, 0
	}
	e := r.entry(at, i)
	if r.err != nil {
		return Moment{}, 0
	}
	likely := e.start + time.Duration(max(n-1, 0))*e.step
	switch times := e.script.Times; {
	case n > 0 && (times == 1 || n > times && times > 0):
		r.failf(at, "%s has no occurrence %d; write %[1]s.%[3]s", base, n, match[2])
	case !m.End:
	case n == 0 && times == 0:
		r.failf(at, "%s repeats to the end of the run, so it has no end; give it times, or name one occurrence, as in %[1]s.1.end", base)
	case e.endless:
		r.failf(at, "%s lasts to the end of the run, so it has no end; give it for or until", base)
	case n == 0:
		likely = e.end()
	default:
		likely += e.length
	}
	if likely += m.Offset; !e.startKnown || m.End && !e.endKnown {
		return m, max(0, likely)
	}
	if likely < 0 {
		r.failf(at, "%s is before genesis, at %s; subtract less", m, TimeOf(likely))
	}
	return Moment{Offset: likely}, likely
}

// liveMoment is moment for a running devnet, whose faults are in the plan.
func (r *resolver) liveMoment(at path, m Moment) (Moment, time.Duration) {
	if t, ok := r.plan.Time(m); ok {
		return Moment{Offset: t}, t
	}
	if base, _ := splitName(m.Fault); !slices.Contains(r.plan.faultNames(), base) {
		r.unknownFault(at, m.Fault, r.plan.faultNames())
	}
	return m, 0
}

func (p *Plan) faultNames() (names []string) {
	for i := range p.Faults {
		base, _ := splitName(p.Faults[i].Name)
		names = append(names, base)
	}
	for i := range p.Scripts {
		names = append(names, p.Scripts[i].Name)
	}
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(names))), func(name string) bool { return name == "" })
}

func (r *resolver) unknownFault(at path, name string, names []string) {
	if len(names) == 0 {
		r.failf(at, "no fault is named %s; add name: %s to one", strictyaml.Quote(name), name)
	}
	r.failf(at, "no fault is named %s; %s", strictyaml.Quote(name), strictyaml.Suggest(name, names))
}

// inTime refuses a moment at which something is to be done, if it is past by the time that it is known.
func (r *resolver) inTime(at path, m Moment) {
	if m.Fault != "" && m.Offset < 0 {
		r.failf(at, "%s has passed by the time that it is known; add a time to it, or none", m)
	}
}
