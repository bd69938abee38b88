package scenario

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/node/chain"
)

// This file has the schemas of single values. The loader reads every value as
// it is spelt, so a number may be in quotes, and a name may be 7 or true.

var (
	namePattern = fmt.Sprintf(`[a-zA-Z0-9][-_a-zA-Z0-9]{0,%d}`, maxName-1)
	nodePattern = `[a-zA-Z0-9][-_a-zA-Z0-9]*(?:\.[0-9]+)?`
)

func number[T int | uint64 | float64](n T) json.Number { return json.Number(fmt.Sprint(n)) }

// matching is a text that matches one of the patterns, each from whole.
func matching(patterns ...*lazyPattern) *schema {
	var texts []string
	for _, p := range patterns {
		texts = append(texts, p.String())
	}
	return &schema{Type: []string{"string"}, Pattern: strings.Join(texts, "|")}
}

// or adds JSON types, to which a pattern does not apply.
func (s *schema) or(types ...string) *schema {
	s.Type = append(s.Type, types...)
	return s
}

func (s *schema) within(low, high json.Number) *schema {
	s.Minimum, s.Maximum = low, high
	return s
}

// except refuses the texts in which a pattern is found.
func (s *schema) except(pattern string) *schema {
	s.Not = &schema{Type: []string{"string"}, Pattern: pattern}
	return s
}

func textForm(longest int) *schema {
	return &schema{Type: []string{"string", "number", "boolean"}, MinLength: 1, MaxLength: longest}
}

func titleForm() *schema {
	return textForm(maxTitle).except("[\x00-\x1f\x7f-\u009f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
}

// wordForm takes any number too: 5e-1 is a name, and a twin of the node 7 is 7.1.
func wordForm(pattern string) *schema {
	return matching(whole(pattern)).or("number", "boolean").within("0", "")
}

// choiceForm lists the words for an editor to offer, and then every way to spell them.
func choiceForm(k key) *schema {
	words := slices.Concat(k.choices, slices.Sorted(maps.Keys(k.synonyms)))
	s := either(&schema{Enum: k.choices}, matching(whole(" *(?:"+anyCase(strings.Join(words, "|"))+") *")))
	for _, b := range []bool{true, false} {
		if k.synonyms[fmt.Sprint(b)] != "" {
			s.AnyOf = append(s.AnyOf, &schema{Const: &b})
		}
	}
	return s
}

func switchForm() *schema { return matching(whole(anyCase("true|on|yes|false|off|no"))).or("boolean") }

func numberForm(kind string, k key) *schema {
	s := matching(whole(`[-+]?` + strictyaml.Number)).or(kind)
	if kind == "integer" {
		s.except(`^-[^eE]*[1-9]|\.[0-9_]*[1-9][0-9_]*$`) // below 0, or with a fraction
	}
	switch {
	case k.low != nil:
		return s.within(number(*k.low), number(*k.high))
	case kind == "integer":
		return s.within("0", number(uint64(math.MaxUint64)))
	}
	return s.within(number(-math.MaxFloat64), number(math.MaxFloat64))
}

// shiftForm is any time.
func shiftForm() *schema {
	return matching(zeroTime, clockTime, periodTime).or("integer").within("0", "0")
}

// timeForm is a time from 0 up.
func timeForm() *schema { return shiftForm().except(`^-[0_]*[1-9]|^-0?\.0{0,3}[1-9][0-9]*(?:m?s|p)$`) }

// lengthForm is a time above 0.
func lengthForm(forms ...*lazyPattern) *schema { return matching(forms...).except(`^-|^[^1-9]*$`) }

// momentForm adds NAME.start and NAME.end to a form of time.
func momentForm(plain *schema) *schema { return either(plain, matching(relativeTime)) }

// outsideShare finds the plainer ways to write less than nothing, or more than the whole.
const outsideShare = `^-[0.]*[1-9][0-9.]*%?$|^(?:[2-9]|1[0-9])[0-9.]*$|^(?:10[1-9]|1[1-9][0-9]|[2-9][0-9]{2}|1[0-9]{3})[0-9.]*%$`

func shareForm() *schema {
	return matching(sharePattern).or("number").within("0", "1").except(outsideShare)
}

// chanceForm leaves out the bare 1.
func chanceForm() *schema {
	s := shareForm().within("0", "").except(outsideShare + `|^1(?:\.[0-9]*)?$`)
	s.Below = "1"
	return s
}

func sizeForm() *schema {
	return matching(sizePattern, bytesPattern).or("integer").within(number(chain.MinBlockSize), number(chain.MaxBlockSize))
}

func bandwidthForm() *schema {
	return matching(bandwidthPattern, whole(anyCase(unlimited))).except(heedless.String())
}

func selectorForm() *schema {
	return either(wordForm(nodePattern), &schema{Type: []string{"array"}, MinItems: 1, Items: wordForm(nodePattern)})
}

func edgesForm() *schema {
	pair := &schema{Type: []string{"array"}, MinItems: 2, MaxItems: 2, Items: selectorForm()}
	return &schema{Type: []string{"array"}, MaxItems: MaxEdges, Items: pair}
}
