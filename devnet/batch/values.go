package batch

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/report"
)

var errTooMany = fmt.Errorf("that is more than the limit of %d runs; split it over several commands", MaxRuns)

// ParseSeeds reads a list of seeds and ranges, such as 1..20,42. A seed counts once.
func ParseSeeds(text string) ([]uint64, error) {
	values, err := parseValues(text)
	if err != nil {
		return nil, err
	}
	var seeds []uint64
	for _, value := range values {
		seed, err := strconv.ParseUint(value, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("%.40q is not a seed; write whole numbers from 0 and ranges, such as 1..20 or 3,7,10..12", value)
		}
		seeds = append(seeds, seed)
	}
	return distinct(seeds), nil
}

// ParseSweep reads KEY=V1,V2. A comma inside brackets, braces or quotes belongs to its value.
func ParseSweep(text string) (report.Sweep, error) {
	key, list, found := strings.Cut(text, "=")
	switch key = strings.TrimSpace(key); {
	case !found || key == "":
		return report.Sweep{}, errors.New("write KEY=V1,V2, such as protocol.threshold=51,67")
	case key == "seed":
		return report.Sweep{}, errors.New("seeds have a flag of their own; write --seeds 1..20")
	}
	values, err := parseValues(list)
	return report.Sweep{Key: key, Values: distinct(values)}, err
}

func parseValues(text string) (values []string, err error) {
	items, err := split(text)
	if err != nil {
		return nil, err
	}
	for _, item := range items {
		if item = strings.TrimSpace(item); item == "" {
			return nil, errors.New("a value is missing; put one comma between values")
		}
		more, err := spellOut(item)
		if err != nil {
			return nil, err
		}
		if values = append(values, more...); len(values) > MaxRuns {
			return nil, errTooMany
		}
	}
	return values, nil
}

func split(text string) (items []string, err error) {
	var quote byte
	depth, start, before := 0, 0, byte(',')
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case quote == '"' && c == '\\', quote == '\'' && strings.HasPrefix(text[i:], "''"):
			i++
		case quote != 0 && c == quote:
			quote = 0
		case quote != 0:
		case (c == '"' || c == '\'') && strings.IndexByte(",:[{", before) >= 0: // as in YAML, not within a word
			quote = c
		case c == '[' || c == '{':
			depth++
		case c == ']' || c == '}':
			depth = max(0, depth-1)
		case c == ',' && depth == 0:
			items, start = append(items, text[start:i]), i+1
		}
		if i < len(text) && text[i] != ' ' {
			before = text[i]
		}
	}
	if depth > 0 || quote != 0 {
		return nil, errors.New("a bracket or a quote is never closed")
	}
	return append(items, text[start:]), nil
}

// spellOut gives the values of FIRST..LAST or FIRST..LAST:STEP, and leaves any other value alone.
func spellOut(item string) (values []string, err error) {
	if !strings.Contains(item, "..") || item[0] < '0' || item[0] > '9' {
		return []string{item}, nil
	}
	m := rangeForm.FindStringSubmatch(item)
	if m == nil || m[2] != m[4] || m[6] != "" && m[6] != m[2] {
		return nil, fmt.Errorf("%.40q is not a range; write whole numbers in one unit, such as 1..20, or 100ms..500ms:100ms with a step", item)
	}
	first, err1 := strconv.ParseUint(m[1], 10, 64)
	last, err2 := strconv.ParseUint(m[3], 10, 64)
	step, err3 := strconv.ParseUint(cmp.Or(m[5], "1"), 10, 64)
	switch {
	case cmp.Or(err1, err2, err3) != nil:
		return nil, fmt.Errorf("a number in %.60q is too large", item)
	case last < first || step == 0:
		return nil, fmt.Errorf("the range %s is empty; write the smaller end first, and a step above 0", item)
	case (last-first)/step >= MaxRuns:
		return nil, errTooMany
	}
	for i := range (last-first)/step + 1 {
		values = append(values, fmt.Sprint(first+i*step, m[2]))
	}
	return values, nil
}

var rangeForm = regexp.MustCompile(`^(\d+)([a-zA-Z%]*)\.\.(\d+)([a-zA-Z%]*)(?::(\d+)([a-zA-Z%]*))?$`)

func distinct[T comparable](list []T) []T {
	seen := map[T]bool{}
	return slices.DeleteFunc(list, func(v T) bool {
		again := seen[v]
		seen[v] = true
		return again
	})
}
