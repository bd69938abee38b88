package scenario

import (
	"cmp"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/topology"
)

// canonical returns a copy of a scenario, or of a part of one, in which each
// fixed word, time and bandwidth has its usual spelling. What it does not
// recognize it leaves, for the resolver to refuse in the user's own words.
func canonical[T any](value T) T {
	v := reflect.ValueOf(&value).Elem()
	detach(v)
	walk(v, "", respell)
	return value
}

func respell(v reflect.Value, name string) {
	switch k := keyTable()[name]; {
	case v.Type() == reflect.TypeFor[Selector]():
		for i, word := range v.Interface().(Selector) {
			if fold(word) == topology.All {
				v.Index(i).SetString(topology.All)
			} else if role := fold(word); role == pickPrefix+Producer || role == pickPrefix+Leader {
				v.Index(i).SetString(role)
			}
		}
	case v.Kind() != reflect.String:
	case v.Type() == reflect.TypeFor[Time]():
		v.SetString(spellTime(v.String()))
	case k.spell != nil:
		v.SetString(k.spell(v.String()))
	case k.choices != nil:
		word := fold(strings.Trim(v.String(), " "))
		if word = cmp.Or(k.synonyms[word], word); slices.Contains(k.choices, word) {
			v.SetString(word)
		}
	}
}

// fold gives a word in lower case, with - for _ and for a space.
func fold(word string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case 'A' <= r && r <= 'Z':
			return r - 'A' + 'a'
		case r == '_', r == ' ':
			return '-'
		}
		return r
	}, word)
}

// anyCase makes a pattern match all that fold turns into what it matched, as
// JSON Schema has no flag for that. The pattern has no class or escape.
func anyCase(pattern string) string {
	var b strings.Builder
	for _, r := range pattern {
		switch {
		case 'a' <= r && r <= 'z':
			b.WriteString(string([]rune{'[', r, r - 'a' + 'A', ']'}))
		case r == '-':
			b.WriteString("[-_ ]")
		default:
			b.WriteRune(r)
		}
	}
	return b.String()
}

func spellSwitch(text string) string {
	if on, err := strictyaml.ParseBool(text); err == nil {
		return strconv.FormatBool(on)
	}
	return text
}
