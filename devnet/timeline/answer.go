package timeline

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxHash    = 256 // a longer one is kept as its digest
	shownBytes = 400
)

var (
	errAbsent    = errors.New("is not in the answer")
	errUnmatched = errors.New("matches nothing")
)

// An answerError is about something that the node did say.
type answerError struct {
	error
	// understood is set if the request itself succeeded, so that only the value was wrong.
	understood bool
}

func (e answerError) Unwrap() error { return e.error }

// show makes another program's words short, and harmless to a terminal.
func show(text []byte) string {
	if text = bytes.TrimSpace(text); len(text) > shownBytes {
		return strconv.Quote(string(text[:shownBytes]) + "…")
	}
	return strconv.Quote(string(text))
}

// narrow returns the first group of a pattern in an answer, or else all that it matches.
func narrow(answer []byte, pattern *regexp.Regexp) ([]byte, error) {
	found := pattern.FindSubmatch(answer)
	if found == nil {
		return nil, answerError{fmt.Errorf("%s %w; it answered %s", show([]byte(pattern.String())), errUnmatched, show(answer)), true}
	}
	return found[min(1, len(found)-1)], nil
}

// pick reads the value at a dotted path of a JSON answer. Its errors show the answer.
func pick[T any](answer []byte, path string, parse func(json.RawMessage) (T, error)) (value T, err error) {
	raw, err := lookup(answer, path)
	if err == nil {
		value, err = parse(raw)
	}
	if err != nil {
		err = answerError{fmt.Errorf("%s %w; it answered %s", show([]byte(cmp.Or(path, "."))), err, show(answer)), true}
	}
	return value, err
}

func lookup(answer []byte, path string) (json.RawMessage, error) {
	value := json.RawMessage(bytes.TrimSpace(answer))
	steps := strings.FieldsFunc(path, func(r rune) bool { return r == '.' || r == '[' || r == ']' })
	if !json.Valid(value) {
		if len(steps) > 0 {
			return nil, errors.New("needs match in place of a path, as the answer is not JSON")
		}
		if !utf8.Valid(value) { // as JSON, unlike bytes would become the same
			return json.Marshal(fmt.Sprintf("%q", []byte(value)))
		}
		return json.Marshal(string(value)) // a command may print a bare word
	}
	for _, step := range steps {
		var object map[string]json.RawMessage
		var list []json.RawMessage
		switch index, err := strconv.Atoi(step); {
		case json.Unmarshal(value, &object) == nil:
			if value = object[step]; value == nil {
				return nil, fmt.Errorf("%w, which in place of %s has %s", errAbsent, show([]byte(step)), show([]byte(strings.Join(slices.Sorted(maps.Keys(object)), ", "))))
			}
		case err == nil && json.Unmarshal(value, &list) == nil && -len(list) <= index && index < len(list):
			value = list[(index+len(list))%len(list)]
		default:
			return nil, errAbsent
		}
	}
	if string(value) == "null" {
		return nil, errAbsent
	}
	return value, nil
}

// textOf returns a string without its quotes, and any other value as it is written.
func textOf(raw json.RawMessage) (text string) {
	if json.Unmarshal(raw, &text) != nil {
		return string(raw)
	}
	return text
}

func parseHeight(raw json.RawMessage) (uint64, error) {
	digits, base := strings.TrimSuffix(textOf(raw), ".0"), 10
	if hex, ok := strings.CutPrefix(strings.ToLower(digits), "0x"); ok {
		digits, base = hex, 16
	}
	height, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return 0, fmt.Errorf("is %s, and a height is a whole number below 2^64, or a decimal or 0x string", show(raw))
	}
	return height, nil
}

// parseHash takes a string or a number as it is, and an object or a list by the digest of its canonical form.
func parseHash(raw json.RawMessage) (string, error) {
	text, whole := textOf(raw), raw[0] == '{' || raw[0] == '['
	if whole {
		var value any
		decoder := json.NewDecoder(bytes.NewReader(raw))
		decoder.UseNumber()
		if err := decoder.Decode(&value); err != nil {
			return "", err
		}
		canonical, _ := json.Marshal(value) // it was just decoded
		text = string(canonical)
	}
	switch {
	case slices.Contains([]string{"", "{}", "[]", "true", "false"}, text):
		return "", fmt.Errorf("is %s, which is no hash", show(raw))
	case whole || len(text) > maxHash:
		return fmt.Sprintf("%x", sha256.Sum256([]byte(text))), nil
	}
	return text, nil
}

func parseTruth(raw json.RawMessage) (bool, error) {
	truth, err := strconv.ParseBool(textOf(raw))
	if err != nil {
		return false, fmt.Errorf("is %s, and neither true nor false", show(raw))
	}
	return truth, nil
}

func parseText(raw json.RawMessage) (string, error) { return textOf(raw), nil }
