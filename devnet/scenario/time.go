package scenario

import (
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// timeUnits holds the pattern of each unit's names. A lone M could be months.
var timeUnits = []unit{
	unitOf(anyCase("ns|nsecs?|nanoseconds?"), int64(time.Nanosecond)),
	unitOf(anyCase("us|µs|μs|usecs?|microseconds?"), int64(time.Microsecond)),
	unitOf(anyCase("ms|msecs?|millis|milliseconds?"), int64(time.Millisecond)),
	unitOf(anyCase("s|secs?|seconds?"), int64(time.Second)),
	unitOf("m|"+anyCase("mins?|minutes?"), int64(time.Minute)),
	unitOf(anyCase("h|hrs?|hours?"), int64(time.Hour)),
	unitOf(anyCase("d|days?"), int64(24*time.Hour)),
	unitOf(anyCase("w|weeks?"), int64(7*24*time.Hour)),
}

// The three forms of a time. The schema has the very same patterns.
var (
	zeroTime   = whole(`[-+]?0(?:\.0*)?(?:[eE][-+]?[0-9]+)?`)
	periodTime = whole(`([-+]?` + amount + `)` + gap + anyCase("(?:p|periods?)"))
	clockTime  = whole(`[-+]?(?:` + amount + gap + namesOf(timeUnits) + gap + `)+`)

	timePart   = lazily(`(` + amount + `)` + gap + `(\pL+)`)
	bareAmount = whole(`[-+]?` + amount)
)

// ParseTime returns a time's length, which may be negative. With a period of
// 0, a time in periods is an error.
func ParseTime(t Time, period time.Duration) (time.Duration, error) {
	text := string(t)
	quoted := strictyaml.Quote(text)
	d, err := time.ParseDuration(text)
	switch {
	case err == nil:
	case len(text) > maxQuantity:
		return 0, fmt.Errorf("%s is not a time; write a short one, such as 1500ms", quoted)
	case zeroTime.MatchString(text):
	case clockTime.MatchString(text):
		d = sumOfParts(text)
	case periodTime.MatchString(text) && period <= 0:
		return 0, fmt.Errorf("%s is in periods, which cannot be used here; write a time such as 500ms or 2s", quoted)
	case periodTime.MatchString(text):
		d = time.Duration(truncate(times(periodTime.FindStringSubmatch(text)[1], int64(period))))
	case bareAmount.MatchString(text) && period <= 0:
		return 0, fmt.Errorf("%s has no unit; write %ss or %[2]sms", quoted, text)
	case bareAmount.MatchString(text):
		return 0, fmt.Errorf("%s has no unit; write %ss, %[2]sms or, in periods, %[2]sp", quoted, text)
	case clockTime.MatchString(strings.ReplaceAll(text, "M", "m")):
		return 0, fmt.Errorf("%s is ambiguous, as M could be minutes or months; write %s for minutes", quoted, strings.ToLower(text))
	default:
		return 0, fmt.Errorf("%s is not a time; write one such as 1500ms, 2s, 1m30s or 12p (periods)", quoted)
	}
	if d.Abs() > MaxTime {
		return 0, fmt.Errorf("%s is too long; write at most %s", quoted, TimeOf(MaxTime))
	}
	return d, nil
}

func sumOfParts(text string) time.Duration {
	sum := new(big.Rat)
	for _, part := range timePart.compiled().FindAllStringSubmatch(text, -1) {
		sum.Add(sum, times(part[1], factorOf(timeUnits, part[2])))
	}
	if strings.Contains(text, "-") {
		sum.Neg(sum)
	}
	return time.Duration(truncate(sum))
}

// TimeOf writes a duration exactly, as a person would.
func TimeOf(d time.Duration) Time {
	switch {
	case d != 0 && d%time.Hour == 0:
		return Time(fmt.Sprintf("%dh", d/time.Hour))
	case d%time.Second == 0:
		return Time(fmt.Sprintf("%ds", d/time.Second))
	case d%time.Millisecond == 0:
		return Time(fmt.Sprintf("%dms", d/time.Millisecond))
	}
	return Time(strings.Replace(d.String(), "µ", "u", 1))
}

// Rounded writes a duration to a thousandth of a period.
func (p *Plan) Rounded(d time.Duration) Time {
	return TimeOf(d.Truncate(p.Params.Period / 1000).Truncate(time.Microsecond))
}

// spellTime leaves a time in Go's notation as it is, and rewrites any other.
func spellTime(text string) string {
	if _, err := time.ParseDuration(text); err == nil || len(text) > maxQuantity {
		return text
	}
	if match := relativeTime.FindStringSubmatch(text); match != nil {
		return match[1] + "." + match[2] + match[3] + spellTime(match[4])
	}
	if match := periodTime.FindStringSubmatch(text); match != nil {
		return strings.ReplaceAll(match[1], "_", "") + "p"
	}
	if d, err := ParseTime(Time(text), 0); err == nil {
		return string(TimeOf(d))
	}
	return text
}
