package scenario

import (
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/internal/strictyaml"
)

// ParseTime returns a time's length, which may be negative. With a period of
// 0, a time in periods is an error.
func ParseTime(t Time, period time.Duration) (time.Duration, error) {
	text := string(t)
	quoted := strictyaml.Quote(text)
	d, err := time.ParseDuration(text)
	number, unit := splitUnit(text)
	switch {
	case err == nil:
	case number != nil && unit == "":
		return 0, fmt.Errorf("%s has no unit; write %ss, %[2]sms or, in periods, %[2]sp", quoted, text)
	case number != nil && unit == "p" && period <= 0:
		return 0, fmt.Errorf("%s is in periods, which cannot be used here; write a time such as 500ms or 2s", quoted)
	case number != nil && unit == "p":
		d = time.Duration(scale(number, int64(period)))
	default:
		return 0, fmt.Errorf("%s is not a time; write one such as 1500ms, 2s, 1m30s or 12p (periods)", quoted)
	}
	if d.Abs() > MaxTime {
		return 0, fmt.Errorf("%s is too long; write at most %s", quoted, TimeOf(MaxTime))
	}
	return d, nil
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

// splitUnit cuts "1.5p" into an exact number and a unit. The number is nil if
// the text does not start with one.
func splitUnit(text string) (*big.Rat, string) {
	const longest = 40
	unit := strings.TrimLeft(text, "+-.0123456789")
	digits := text[:len(text)-len(unit)]
	if len(digits) > longest {
		return nil, unit
	}
	number, _ := new(big.Rat).SetString(digits)
	return number, unit
}

// scale returns number × unit, rounded towards zero, or a value past every
// limit if that does not fit.
func scale(number *big.Rat, unit int64) int64 {
	product := new(big.Int).Mul(number.Num(), big.NewInt(unit))
	if product.Quo(product, number.Denom()); !product.IsInt64() {
		return 1 << 62
	}
	return product.Int64()
}

// parseShare reads a percentage, or a fraction from 0 to 1.
func parseShare(r Rate) (float64, error) {
	text, percent := strings.CutSuffix(string(r), "%")
	f, err := strictyaml.ParseFloat(strings.TrimSpace(text))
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

// parseBandwidth returns bits per second, 0 for unlimited.
func parseBandwidth(text string) (int64, error) {
	if text == "unlimited" {
		return 0, nil
	}
	number, unit := splitUnit(text)
	unit = strings.TrimSuffix(strings.TrimSpace(unit), "/s")
	factor := map[string]int64{"bit": 1, "kbit": 1e3, "mbit": 1e6, "gbit": 1e9}[strings.ToLower(unit)]
	if number == nil || factor == 0 {
		return 0, fmt.Errorf("%s is not a bandwidth; write one such as 500kbit, 10Mbit or 1Gbit", strictyaml.Quote(text))
	}
	bits := scale(number, factor)
	if bits < 1 || bits > maxBandwidth {
		return 0, fmt.Errorf("%s is out of range; write 1bit to 1000Gbit, or unlimited", strictyaml.Quote(text))
	}
	return bits, nil
}

// parseSize returns bytes.
func parseSize(text string) (int, error) {
	number, unit := splitUnit(text)
	factor := map[string]int64{"": 1, "B": 1, "KiB": 1 << 10, "MiB": 1 << 20}[strings.TrimSpace(unit)]
	if number == nil || factor == 0 || factor == 1 && (!number.IsInt() || text[0] == '0') {
		return 0, fmt.Errorf("%s is not a size; write a whole number of bytes, or one such as 64KiB or 1MiB", strictyaml.Quote(text))
	}
	return int(scale(number, factor)), nil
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
