package scenario

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"os"
	"reflect"
	"strings"
	"text/template"
)

var errUnread = errors.New("cannot read the file")

// A keyPair holds bytes, as all text in a template may.
type keyPair struct{ Public, Private, Seed string }

// functions are those that a template may call. None returns more than a
// template may write, or a loop could double a variable without end.
func functions(dir string) template.FuncMap {
	return template.FuncMap{
		"add": arithmetic((*big.Int).Add), "sub": arithmetic((*big.Int).Sub), "mul": arithmetic((*big.Int).Mul),
		"div": arithmetic((*big.Int).Quo), "mod": arithmetic((*big.Int).Rem),

		"list": list, "pluck": pluck, "join": join, "replace": replace,
		"split": func(separator, s string) []string { return strings.Split(s, separator) },
		"upper": strings.ToUpper, "lower": strings.ToLower, "trim": strings.TrimSpace,

		"json":     func(v any) (string, error) { return decoded(json.Marshal(v)) },
		"hex":      func(v any) (string, error) { return bounded(hex.EncodeToString(fmt.Append(nil, v))) },
		"base64":   func(v any) (string, error) { return bounded(base64.StdEncoding.EncodeToString(fmt.Append(nil, v))) },
		"unhex":    func(s string) (string, error) { return decoded(hex.DecodeString(s)) },
		"unbase64": func(s string) (string, error) { return decoded(base64.StdEncoding.DecodeString(s)) },
		"sha256":   func(v any) string { sum := sha256.Sum256(fmt.Append(nil, v)); return string(sum[:]) },
		"ed25519":  deriveKey,
		"read":     func(file string) (string, error) { return read(dir, file) },

		"print": printer(fmt.Sprint), "println": printer(fmt.Sprintln), "printf": printf,
		"html": printer(template.HTMLEscaper), "js": printer(template.JSEscaper), "urlquery": printer(template.URLQueryEscaper),
	}
}

func bounded(s string) (string, error) {
	if len(s) > maxExpansion {
		return "", errTooLong
	}
	return s, nil
}

func decoded(data []byte, err error) (string, error) {
	if err != nil {
		return "", err
	}
	return bounded(string(data))
}

// list returns its values, if they are small enough to be written.
func list(values ...any) ([]any, error) {
	size := 0
	for _, v := range values {
		if size += len(fmt.Sprint(v)) + 1; size > maxExpansion {
			return nil, errTooLong
		}
	}
	return values, nil
}

func printer(write func(...any) string) func(...any) (string, error) {
	return func(values ...any) (string, error) {
		if _, err := list(values...); err != nil {
			return "", err
		}
		return bounded(write(values...))
	}
}

// wideVerb finds the verbs that could make much of little.
var wideVerb = lazily(`%[-+# .0-9]*(?:[0-9]{4}|[*\[])`)

func printf(format string, values ...any) (string, error) {
	if len(wideVerb.compiled().FindAllStringIndex(format, 17)) > 16 {
		return "", errTooLong
	}
	return printer(func(values ...any) string { return fmt.Sprintf(format, values...) })(values...)
}

// arithmetic takes whole numbers of any type, or their digits.
func arithmetic(operate func(z, x, y *big.Int) *big.Int) func(a, b any) (int, error) {
	return func(a, b any) (int, error) {
		var operands [2]big.Int
		for i, v := range []any{a, b} {
			digits := fmt.Sprintf("%.*s", maxQuantity, fmt.Sprint(v))
			if _, ok := operands[i].SetString(digits, 10); !ok {
				return 0, fmt.Errorf("%q is not a whole number", digits)
			}
		}
		// The library reports the panic of a division by zero as an error.
		if z := operate(new(big.Int), &operands[0], &operands[1]); z.IsInt64() {
			return int(z.Int64()), nil
		}
		return 0, errors.New("the result does not fit in 64 bits")
	}
}

func pluck(field string, nodes []Peer) (values []any, err error) {
	if _, ok := reflect.TypeFor[Peer]().FieldByName(field); !ok {
		return nil, fmt.Errorf("can't evaluate field %s in type %T", field, Peer{})
	}
	values = []any{}
	for _, n := range nodes {
		values = append(values, reflect.ValueOf(n).FieldByName(field).Interface())
	}
	return values, nil
}

func join(separator string, values any) (string, error) {
	v := reflect.ValueOf(values)
	if v.Kind() != reflect.Slice {
		return "", errors.New("the last argument is not a list")
	}
	if v.Len()*len(separator) > maxExpansion {
		return "", errTooLong
	}
	words := make([]string, v.Len())
	for i := range words {
		words[i] = fmt.Sprint(v.Index(i))
	}
	return bounded(strings.Join(words, separator))
}

func replace(from, to, s string) (string, error) {
	if len(s)+strings.Count(s, from)*(len(to)-len(from)) > maxExpansion {
		return "", errTooLong
	}
	return strings.ReplaceAll(s, from, to), nil
}

// deriveKey returns the same pair for the same arguments, in every release.
func deriveKey(from ...any) (keyPair, error) {
	words, err := printer(fmt.Sprintln)(from...)
	seed := sha256.Sum256([]byte("cliquenet program key " + words))
	private := ed25519.NewKeyFromSeed(seed[:])
	return keyPair{Public: string(private[ed25519.SeedSize:]), Private: string(private), Seed: string(seed[:])}, err
}

func read(dir, file string) (string, error) {
	file, err := absolute(dir, file)
	if err != nil {
		return "", err
	}
	if info, err := os.Stat(file); err == nil && (!info.Mode().IsRegular() || info.Size() > maxExpansion) {
		return "", fmt.Errorf("%s is not a plain file of at most %d MiB", file, maxExpansion>>20)
	}
	data, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("%w: %w", errUnread, err)
	}
	return bounded(string(data))
}
