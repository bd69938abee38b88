package scenario

import (
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// Parts of patterns, in the syntax that Go and JSON Schema share.
const (
	amount = `(?:[0-9][0-9_]*(?:\.[0-9]*)?|\.[0-9]+)` // the number before a unit
	gap    = "[ \t\u00a0\u202f]*"
)

// whole compiles a pattern for all of a text.
func whole(pattern string) *lazyPattern { return lazily(`^(?:` + pattern + `)$`) }

// A unit is what a number is multiplied by if one of the names follows it.
type unit struct {
	pattern string
	names   *lazyPattern
	factor  int64
}

func unitOf(pattern string, factor int64) unit { return unit{pattern, whole(pattern), factor} }

func namesOf(units []unit) string {
	var patterns []string
	for _, u := range units {
		patterns = append(patterns, u.pattern)
	}
	return "(?:" + strings.Join(patterns, "|") + ")"
}

// factorOf returns 0 for a name that no unit has.
func factorOf(units []unit, name string) int64 {
	for _, u := range units {
		if u.names.MatchString(name) {
			return u.factor
		}
	}
	return 0
}

// times returns an amount × a factor, exactly.
func times(amount string, factor int64) *big.Rat {
	number, _ := new(big.Rat).SetString(strings.ReplaceAll(amount, "_", ""))
	return number.Mul(number, big.NewRat(factor, 1))
}

// truncate rounds towards zero, to a value past every limit if it does not fit.
func truncate(number *big.Rat) int64 {
	if rounded := new(big.Int).Quo(number.Num(), number.Denom()); rounded.IsInt64() {
		return rounded.Int64()
	}
	return 1 << 62
}

var sharePattern = whole(gap + `([-+]?` + strictyaml.Number + `)` + gap + `%?`)

// parseShare reads a percentage, or a fraction from 0 to 1.
func parseShare(r Rate) (float64, error) {
	text, percent := strings.CutSuffix(string(r), "%")
	if match := sharePattern.FindStringSubmatch(string(r)); match != nil {
		text = match[1]
	}
	f, err := strictyaml.ParseFloat(text)
	if percent && err == nil {
		// Moving the point in the text makes 0.07% the very same number as 0.0007.
		f, err = strconv.ParseFloat(strconv.FormatFloat(f, 'f', -1, 64)+"e-2", 64)
	}
	switch {
	case err == nil && !percent && 1 < f && f <= 100:
		return 0, fmt.Errorf("%v is more than the whole; write %[1]v%% or a fraction such as 0.05", f)
	case err != nil || f < 0 || f > 1:
		return 0, fmt.Errorf("%s is not a share from 0%% to 100%%; write one such as 1%% or 0.01", strictyaml.Quote(string(r)))
	}
	return f, nil
}

// parseChance is parseShare without the bare 1, which could mean 1% or always.
func parseChance(r Rate) (float64, error) {
	f, err := parseShare(r)
	if f == 1 && !strings.HasSuffix(string(r), "%") {
		return 0, fmt.Errorf("%s is ambiguous; write 1%% or 100%%", strictyaml.Quote(string(r)))
	}
	return f, err
}

const unlimited = "unlimited"

var (
	prefixes = []unit{
		unitOf("", 1), unitOf(anyCase("k|kilo"), 1e3), unitOf(anyCase("m|mega"), 1e6), unitOf(anyCase("g|giga"), 1e9), unitOf(anyCase("t|tera"), 1e12),
		unitOf(anyCase("ki"), 1<<10), unitOf(anyCase("mi"), 1<<20), unitOf(anyCase("gi"), 1<<30),
	}
	perSecond = anyCase("(?:ps|/s|/sec|/second)")
	// The case of a lone b tells bits from bytes, unless the rest shows that the
	// writer paid case no heed, as in mb/s and MBPS.
	bandwidthUnits = []unit{
		unitOf(anyCase("bits?")+perSecond+"?|bps|b/(?:s|sec|second)", 1),
		unitOf(anyCase("bytes?")+perSecond+"|Bps|B/(?:s|sec|second)", 8),
	}
	bandwidthPattern = whole(`\+?(` + amount + `)` + gap + `(` + namesOf(prefixes) + `)(` + namesOf(bandwidthUnits) + `)` + gap)
	heedless         = lazily(`[mgt]i?b/`)
	bitsOrBytes      = whole(`(` + amount + `)` + gap + anyCase("(k|m|g)(?:b(?:ps|/s)?)?"))
)

// parseBandwidth returns bits per second, 0 for unlimited.
func parseBandwidth(text string) (int64, error) {
	if fold(text) == unlimited {
		return 0, nil
	}
	match := bandwidthPattern.FindStringSubmatch(text)
	if len(text) > maxQuantity || match == nil || heedless.MatchString(text) {
		if near := bitsOrBytes.FindStringSubmatch(text); near != nil && len(text) <= maxQuantity {
			prefix := strings.Replace(strings.ToUpper(near[2]), "K", "k", 1)
			return 0, fmt.Errorf("%s is not a bandwidth, as it could be bits or bytes; write %sbit or %[2]sB/s", strictyaml.Quote(text), near[1]+prefix)
		}
		return 0, fmt.Errorf("%s is not a bandwidth; write one such as 500kbit, 10Mbit or 1Gbit", strictyaml.Quote(text))
	}
	bits := truncate(times(match[1], factorOf(prefixes, match[2])*factorOf(bandwidthUnits, match[3])))
	if bits < 1 || bits > maxBandwidth {
		return 0, fmt.Errorf("%s is out of range; write 1bit to 1000Gbit, or unlimited", strictyaml.Quote(text))
	}
	return bits, nil
}

func spellBandwidth(text string) string {
	bits, err := parseBandwidth(text)
	switch {
	case err != nil:
		return text
	case bits == 0:
		return unlimited
	case bits >= 1e9:
		return numberText(float64(bits)/1e9) + "Gbit"
	case bits >= 1e6:
		return numberText(float64(bits)/1e6) + "Mbit"
	case bits >= 1e3:
		return numberText(float64(bits)/1e3) + "kbit"
	}
	return fmt.Sprint(bits, "bit")
}

var (
	// KB and MB are left out: they are powers of 1000 to some, and of 1024 to others.
	sizeUnits    = []unit{unitOf(anyCase("kib?"), 1<<10), unitOf(anyCase("mib?"), 1<<20)}
	sizePattern  = whole(`\+?(` + amount + `)` + gap + `(` + namesOf(sizeUnits) + `)` + gap)
	bytesPattern = whole(`(\+?` + strictyaml.Number + `)` + gap + `(?:B|` + anyCase("bytes?") + `)?`)
)

// parseSize returns bytes.
func parseSize(text string) (int, error) {
	if match := sizePattern.FindStringSubmatch(text); match != nil && len(text) <= maxQuantity {
		return int(truncate(times(match[1], factorOf(sizeUnits, match[2])))), nil
	}
	if match := bytesPattern.FindStringSubmatch(text); match != nil {
		return strictyaml.ParseInt(match[1])
	}
	return 0, fmt.Errorf("%s is not a size; write a whole number of bytes, or one such as 64KiB or 1MiB", strictyaml.Quote(text))
}

func sizeText(bytes int) string {
	switch {
	case bytes%(1<<20) == 0:
		return fmt.Sprintf("%dMiB", bytes>>20)
	case bytes%(1<<10) == 0:
		return fmt.Sprintf("%dKiB", bytes>>10)
	}
	return strconv.Itoa(bytes)
}
