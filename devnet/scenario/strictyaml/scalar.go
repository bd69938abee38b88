package strictyaml

import (
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"
)

func setScalar(v reflect.Value, text string) error {
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
		return nil
	case v.Kind() == reflect.Bool:
		b, err := ParseBool(text)
		v.SetBool(b)
		return err
	case v.CanFloat():
		f, err := ParseFloat(text)
		v.SetFloat(f)
		return err
	case v.CanInt(), v.CanUint():
		return setInteger(v, text)
	}
	return fmt.Errorf("a Go %s cannot be decoded", v.Type())
}

// ParseBool reads true, on or yes, or false, off or no.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "on", "yes":
		return true, nil
	case "false", "off", "no":
		return false, nil
	}
	return false, fmt.Errorf("%s is neither on nor off; write true or false", Quote(text))
}

// Number is the pattern of a decimal number, without its sign.
const Number = `(?:(?:0|[1-9][0-9_]*)(?:\.[0-9_]*)?|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?`

var (
	number      = regexp.MustCompile(`^[-+]?` + Number + `$`)
	leadingZero = regexp.MustCompile(`^[-+]?0_*[0-9]`)
)

// decimal drops the underscores of 1_000, and refuses 010, which is 8 to some
// YAML readers and 10 to others. The complaint is for what is no number at all.
func decimal(text, complaint string) (string, error) {
	switch {
	case leadingZero.MatchString(text):
		return "", fmt.Errorf("%s could be octal or decimal; remove the leading zero", Quote(text))
	case !number.MatchString(text):
		return "", fmt.Errorf("%s %s", Quote(text), complaint)
	}
	return strings.ReplaceAll(text, "_", ""), nil
}

// ParseFloat reads a finite decimal number.
func ParseFloat(text string) (float64, error) {
	const complaint = "is not a finite number; write one such as 20 or 0.5"
	digits, err := decimal(text, complaint)
	if err != nil {
		return 0, err
	}
	f, err := strconv.ParseFloat(digits, 64)
	if err != nil {
		return 0, fmt.Errorf("%s %s", Quote(text), complaint)
	}
	return f, nil
}

// ParseInt reads a whole number, as Decode does.
func ParseInt(text string) (i int, err error) {
	err = setInteger(reflect.ValueOf(&i).Elem(), text)
	return i, err
}

// setInteger takes any number that is whole, so also 4.0 and 1e3, and is exact.
func setInteger(v reflect.Value, text string) error {
	const complaint = "is not a whole number; write digits only, such as 4"
	digits, err := decimal(text, complaint)
	if err != nil {
		return err
	}
	digits, whole := withoutPoint(digits)
	switch {
	case !whole:
		return fmt.Errorf("%s %s", Quote(text), complaint)
	case v.CanInt():
		var i int64
		i, err = strconv.ParseInt(digits, 10, v.Type().Bits())
		v.SetInt(i)
	case digits[0] == '-':
		return fmt.Errorf("%s is negative; write 0 or more", Quote(text))
	default:
		var u uint64
		u, err = strconv.ParseUint(digits, 10, v.Type().Bits())
		v.SetUint(u)
	}
	if err != nil {
		return fmt.Errorf("%s has too many digits; write a smaller number", Quote(text))
	}
	return nil
}

// withoutPoint writes -1.50e2 as -150, if it is whole. It works on the text,
// so that 1e999999999 costs nothing, and stops adding zeros past any integer.
func withoutPoint(number string) (digits string, whole bool) {
	const pastAnyInteger = 21
	mantissa, exponent, _ := strings.Cut(strings.ToLower(number), "e")
	units, fraction, _ := strings.Cut(strings.TrimLeft(mantissa, "+-"), ".")
	digits = strings.TrimRight(units+fraction, "0")
	shift, _ := strconv.ParseInt(exponent, 10, 32) // 0 without one, and the nearest if it is too long
	zeros := shift + int64(len(units)-len(digits))
	switch {
	case digits == "":
		return "0", true
	case zeros < 0:
		return "", false
	case number[0] == '-':
		digits = "-" + digits
	}
	return digits + strings.Repeat("0", int(min(zeros, pastAnyInteger))), true
}
