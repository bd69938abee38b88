package strictyaml

import (
	"errors"
	"fmt"
	"reflect"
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

// ParseFloat reads a finite decimal number.
func ParseFloat(text string) (float64, error) {
	digits, err := decimal(text)
	if err != nil {
		return 0, err
	}
	f, err := strconv.ParseFloat(digits, 64)
	if err != nil || strings.Trim(digits, "0123456789+-.eE") != "" {
		return 0, fmt.Errorf("%s is not a finite number; write one such as 20 or 0.5", Quote(text))
	}
	return f, nil
}

func setInteger(v reflect.Value, text string) error {
	digits, err := decimal(text)
	if err != nil {
		return err
	}
	if v.CanInt() {
		var i int64
		i, err = strconv.ParseInt(digits, 10, v.Type().Bits())
		v.SetInt(i)
	} else {
		var u uint64
		u, err = strconv.ParseUint(strings.TrimPrefix(digits, "+"), 10, v.Type().Bits())
		v.SetUint(u)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, strconv.ErrRange):
		return fmt.Errorf("%s has too many digits; write a smaller number", Quote(text))
	case v.CanUint() && strings.HasPrefix(text, "-"):
		return fmt.Errorf("%s is negative; write 0 or more", Quote(text))
	}
	return fmt.Errorf("%s is not a whole number; write digits only, such as 4", Quote(text))
}

// decimal drops the underscores of 1_000, and refuses 010, which is 8 to some
// YAML readers and 10 to others.
func decimal(text string) (string, error) {
	digits := strings.ReplaceAll(text, "_", "")
	if s := strings.TrimLeft(digits, "+-"); len(s) > 1 && s[0] == '0' && '0' <= s[1] && s[1] <= '9' {
		return "", fmt.Errorf("%s could be octal or decimal; remove the leading zero", Quote(text))
	}
	return digits, nil
}
