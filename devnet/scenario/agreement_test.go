package scenario

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

var rounds = flag.Int("rounds", 60, "documents for each key in TestSchemaAgreesWithTheLoader")

// onlyTheLoaderKnows lists the refusals of documents that the schema accepts,
// as README.md does.
var onlyTheLoaderKnows = regexp.MustCompile(strings.Join([]string{
	// Which names exist.
	"unknown node|neither a genesis account|collides with|is several nodes|both ends are|on two sides|on one side|listed twice",
	// Rules across keys.
	"no node has any stake|processes; run|would share port|more than the .* endorsers|draws.*thread: .* from 0 to [0-9]+$|pinned twice",
	"has no degree|takes no edges|edges are missing|also has from or to|happens at an instant|only a crash|would do nothing",
	"not before the end|past the end|window from .* is empty|too short to show a stall|too short for nodes|would attack nothing|both at and to|not at an instant|is above max|would last over|has log_level",
	"cannot apply to programs|has no program, and|has no command|has no head|asks nothing|both (exec|tcp) and|does not say where|from 50% to below",
	"choose their own producers|not checked for programs|has no (load|metrics|leader) probe|without a block probe",
	// Scripts.
	"no fault is named|is named .* too|waits for this|after counts from|cannot happen again|happens again|would overlap|at least 1ms|repeats stop|both (for|times) and until",
	"not after the fault's start|within ends the window|holds from the start|happen over|would begin at|validators have no leader|no node's stake fits|cannot pick|pick: .* (out of range|not a share)",
	`(\.(at|from|to|until)): .* is (not a time|ambiguous)|names one occurrence|has no end|no wallet to send|a tx does one thing|has no value; write KEY|a data key has|account's name has|account name .* has a control|looks like a key`,
	// Profiles, and the names in them.
	"unknown profile|cannot read the profile|is not a (URL|method|path)|is not an address and a port|within the node's directory|(variable|header)'s name|ports.* cannot be a name",
	// Programs and regular expressions.
	"cannot run|not an executable file|no program is named|there is no shell|NUL character|not a regular expression|the pattern (has|repeats)",
}, "|"))

// Only the loader works out how much a text such as "2 hours" or "1e3" comes
// to, and how a bare number is spelt: 4 is a name, and 4.0 is not.
var (
	sizeOfText     = regexp.MustCompile("out of range|too long|too small|too many digits|not a whole number|not a finite number|is negative|no time|more than the whole|not a share|ambiguous; write 1%|not version|write a short one")
	speltAsANumber = regexp.MustCompile(`"[-0-9.eE+]+" cannot be a name`)
)

// oddValues take the place of others in a mutation.
var oddValues = []string{
	`null`, `true`, `false`, `0`, `-0`, `0.0`, `1`, `1.0`, `2`, `-1`, `0.5`, `1.5`, `4.0`, `1e3`, `5e-1`, `65`, `65536`, `1e13`, `1e400`, `9007199254740993`, `18446744073709551616`,
	`""`, `" "`, `"null"`, `"4"`, `"010"`, `"0x10"`, `"1_0"`, `"-4"`, `"1.5"`, `"ALL"`, `"a b"`, `"a\nb"`, `"🚀"`, `"yes"`, `"Off"`, `"0s"`, `"-0s"`, `"-1s"`, `"2 s"`, `"1M"`, `"1m30"`, `"3p"`,
	`"5%"`, `"5 %"`, `"1"`, `"101%"`, `"10mb"`, `"10Mbps"`, `"1MB"`, `"64KiB"`, `"RING"`, `"flood"`, `"` + strings.Repeat("n", 41) + `"`, `"` + strings.Repeat("n", 201) + `"`,
	`[]`, `[[]]`, `[null]`, `[""]`, `["a"]`, `["a", "b", "c"]`, `[["a"], ["b"]]`, `["late", "late"]`, `[4]`, `[{}]`, `{}`, `{"colour": 1}`, `{"min": 1}`,
}

// A maker draws documents from the schema as it is printed.
type maker struct{ *rand.Rand }

func oneFrom[T any](m maker, list []T) T { return list[m.IntN(len(list))] }

func jsonValue(text string) any {
	value, _ := jsonschema.UnmarshalJSON(strings.NewReader(text))
	return value
}

// routes returns the keys that lead to each key of the schema.
func routes(s *schema) (all [][]string) {
	for _, key := range slices.Sorted(maps.Keys(s.Properties)) {
		all = append(all, []string{key})
		for _, rest := range routes(s.Properties[key]) {
			all = append(all, append([]string{key}, rest...))
		}
	}
	if list := listIn(s); list != nil {
		all = append(all, routes(list.Items)...)
	}
	return all
}

func listIn(s *schema) *schema {
	for _, choice := range append([]*schema{s}, s.AnyOf...) {
		if choice.Items != nil {
			return choice
		}
	}
	return nil
}

// along draws a value in which the route exists, and has it end in what last gives.
func (m maker) along(s *schema, route []string, last func(*schema) any) any {
	switch {
	case len(route) == 0:
		return last(s)
	case s.Properties == nil:
		return []any{m.along(listIn(s).Items, route, last)}
	}
	object := m.object(s, route[0])
	object[route[0]] = m.along(s.Properties[route[0]], route[1:], last)
	return object
}

// object draws the keys that a mapping needs besides one, and now and then another.
func (m maker) object(s *schema, besides string) map[string]any {
	keys := slices.Clone(s.Required)
	for _, rules := range [][]*schema{s.OneOf, s.AnyOf} {
		var choices []string
		for _, rule := range rules {
			choices = append(choices, rule.Required...)
		}
		if choices != nil && !slices.Contains(choices, besides) {
			keys = append(keys, oneFrom(m, choices))
		}
	}
	if m.IntN(8) == 0 {
		keys = append(keys, oneFrom(m, slices.Sorted(maps.Keys(s.Properties))))
	}
	object := map[string]any{}
	for _, key := range keys {
		object[key] = m.value(s.Properties[key])
	}
	return object
}

func (m maker) value(s *schema) any {
	switch {
	case s.Properties != nil && (s.Type != nil || m.IntN(2) == 0):
		return m.object(s, "")
	case s.PatternProperties != nil && m.IntN(4) > 0:
		return map[string]any{"a": m.value(s.PatternProperties[""])}
	case s.AnyOf != nil:
		return m.value(oneFrom(m, s.AnyOf))
	case s.Enum != nil:
		return oneFrom(m, s.Enum)
	case s.Const != nil:
		return *s.Const
	case s.Type == nil:
		return jsonValue(oneFrom(m, oddValues))
	case strings.Contains(s.Pattern, nodePattern) && m.IntN(8) > 0:
		return oneFrom(m, []string{"a", "b", "c", "a", "b", "all"})
	}
	switch oneFrom(m, append([]string{s.Type[0]}, s.Type...)) {
	case "string":
		if s.Pattern == "" {
			return "text"
		}
		tree, _ := syntax.Parse(s.Pattern, syntax.Perl)
		return m.text(tree)
	case "integer", "number":
		edge := oneFrom(m, []json.Number{s.Minimum, s.Maximum, s.Below, "", ""})
		if n, err := edge.Int64(); err == nil {
			return n + m.Int64N(3) - 1
		}
		return json.Number(oneFrom(m, []string{"0", "2", "3.0", "2e0", "0.25", "8192"}))
	case "boolean":
		return m.IntN(2) == 0
	case "array":
		list := make([]any, max(0, s.MinItems+m.IntN(3)-m.IntN(2)))
		for i := range list {
			list[i] = m.value(s.Items)
		}
		return list
	}
	return nil
}

// text draws a match of a pattern.
func (m maker) text(re *syntax.Regexp) string {
	count := 1
	switch re.Op {
	case syntax.OpLiteral:
		if re.Flags&syntax.FoldCase != 0 && m.IntN(2) == 0 {
			return strings.ToLower(string(re.Rune))
		}
		return string(re.Rune)
	case syntax.OpCharClass:
		i := m.IntN(len(re.Rune)/2) * 2
		return string(re.Rune[i] + m.Int32N(re.Rune[i+1]-re.Rune[i]+1))
	case syntax.OpAlternate:
		return m.text(oneFrom(m, re.Sub))
	case syntax.OpStar, syntax.OpQuest, syntax.OpRepeat:
		count = re.Min + m.IntN(3)/2
	case syntax.OpPlus:
		count += m.IntN(3) / 2
	}
	var b strings.Builder
	for range count {
		for _, sub := range re.Sub {
			b.WriteString(m.text(sub))
		}
	}
	return b.String()
}

// mutant draws a value and changes it, or draws one that was made for no key at all.
func (m maker) mutant(s *schema) any {
	if m.IntN(2) == 0 {
		return jsonValue(oneFrom(m, oddValues))
	}
	switch v := m.value(s).(type) {
	case string:
		runes := []rune(v + " ")
		i := m.IntN(len(runes))
		return string(runes[:i]) + oneFrom(m, strings.Split("|0|9|.|-|+|_| |e|M|b|s|%", "|")) + string(runes[min(i+m.IntN(2), len(runes)-1):len(runes)-1])
	case map[string]any:
		delete(v, oneFrom(m, append(slices.Sorted(maps.Keys(v)), "")))
		return v
	default:
		return []any{v}
	}
}

// textAt reports whether the value that an error blames was written as a text.
func textAt(doc any, at string) bool {
	for _, step := range strings.FieldsFunc(at, func(r rune) bool { return strings.ContainsRune(".[]", r) }) {
		var i int
		if list, isList := doc.([]any); isList {
			_, _ = fmt.Sscan(step, &i)
			doc = list[i]
		} else if object, isObject := doc.(map[string]any); isObject {
			doc = object[step]
		}
	}
	_, isText := doc.(string)
	return isText
}

// asWritten leaves out of a plan its templates, which know their lines, and keeps their source.
func asWritten(p *Plan) *Plan {
	for i, n := range p.Nodes {
		if n.Program != nil {
			p.Nodes[i].Program = &Profile{Dir: n.Program.Dir, written: n.Program.written}
		}
	}
	for i := range p.Scripts {
		p.Scripts[i].Written = Fault{} // it gains its defaults; Widest has what it does
	}
	return p
}

// completePrograms adds the keys that the schema cannot ask for, as a profile may give them.
func completePrograms(doc map[string]any) {
	add := func(to map[string]any, key string, value any) {
		if _, ok := to[key]; !ok {
			to[key] = value
		}
	}
	groups, _ := doc["nodes"].([]any)
	for _, g := range groups {
		group, _ := g.(map[string]any)
		program, ok := group["program"].(map[string]any)
		if !ok {
			continue
		}
		if program["profile"] == "text" {
			program["profile"] = "testdata/profile.yaml"
		}
		add(program, "command", "node")
		add(program, "head", map[string]any{})
		for name, path := range map[string]string{"head": "height", "block": "hash", "leader": "is", "load": "", "metrics": ""} {
			probe, ok := program[name].(map[string]any)
			if ok && (probe["http"] == "text" || probe["http"] == nil && probe["exec"] == nil) {
				probe["http"] = "http://{{.IP}}/"
			}
			if ok && path != "" {
				add(probe, path, "a.b")
			}
		}
	}
}

// completeScripts adds the keys that a fault's other keys call for.
func completeScripts(doc map[string]any) {
	list, _ := doc["faults"].([]any)
	for _, f := range list {
		fault, _ := f.(map[string]any)
		add := func(to map[string]any, beside, key string, value any) {
			if _, ok := to[key]; !ok && to[beside] != nil {
				to[key] = value
			}
		}
		add(fault, "after", "when", map[string]any{"produces": "a"})
		add(fault, "times", "every", "1s")
		add(fault, "every", "for", "1ms")
		when, _ := fault["when"].(map[string]any)
		add(when, "at", "exec", "true")
		if when["at"] != nil {
			maps.DeleteFunc(when, func(key string, _ any) bool { return key != "at" && key != "exec" })
		}
		if when["final_blocks"] != nil {
			doc["duration"] = "1h" // the default could be over the limit
		}
		if balance, _ := when["balance"].(map[string]any); len(fmt.Sprint(balance["account"])) == 1 {
			balance["account"] = "a"
		}
		if restart, _ := fault["restart"].(map[string]any); restart["binary"] == "text" {
			restart["binary"] = "/bin/sh" // the loader looks for it
		}
		tx, _ := fault["tx"].(map[string]any)
		add(tx, "amount", "to", "shop")
		add(tx, "to", "amount", 5)
		for key, value := range map[string]string{"from": "a", "put": "k=v"} {
			if tx[key] == "text" {
				tx[key] = value
			}
		}
	}
}

func TestSchemaAgreesWithTheLoader(t *testing.T) {
	validator, m := validator(t), maker{rand.New(rand.NewPCG(1, 2))}
	var root schema
	ok(t, json.Unmarshal(Schema(), &root))
	keys, reached := map[string]string{}, 0
	loaderKeys(reflect.TypeFor[Scenario](), keys)
	for _, route := range routes(&root) {
		accepted, refused := 0, 0
		for round := range *rounds {
			doc := m.along(&root, route, []func(*schema) any{m.value, m.mutant}[round%2]).(map[string]any)
			if route[0] != "nodes" {
				doc["nodes"] = []string{"a", "b", "c"}
			} else {
				doc["topology"] = "line" // a mesh of 2000 is slow
			}
			if len(route) > 2 && route[1] == "when" { // a fault drawn at random is too seldom valid to show a trigger's keys
				doc["faults"] = []any{map[string]any{"crash": "a", "when": doc["faults"].([]any)[0].(map[string]any)["when"]}}
			}
			completePrograms(doc)
			completeScripts(doc)
			data, err := json.Marshal(doc)
			ok(t, err)
			value, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
			ok(t, err)
			bySchema := validator.Validate(value)
			s, byLoader := Parse("f", data)
			if byLoader == nil {
				_, byLoader = Resolve(s)
			}
			refusal, _ := errors.AsType[*strictyaml.Error](byLoader)
			switch {
			case bySchema == nil && byLoader == nil:
				accepted++
				if stored := resolvedText(t, s); !reflect.DeepEqual(asWritten(planOf(t, parsed(t, stored))), asWritten(planOf(t, s))) {
					t.Errorf("%s has another plan when stored as\n%s", data, stored)
				}
			case bySchema != nil && byLoader != nil:
				refused++
			case byLoader == nil:
				t.Errorf("only the schema refuses %s: %.300v", data, bySchema)
			case onlyTheLoaderKnows.MatchString(refusal.Error()), speltAsANumber.MatchString(refusal.Message):
			case !sizeOfText.MatchString(refusal.Message) || !textAt(value, refusal.Path):
				t.Errorf("only the loader refuses %s: %v", data, byLoader)
			}
		}
		if reached++; accepted == 0 || refused == 0 && route[0] != "$schema" {
			t.Errorf("%v: %d documents accepted and %d refused, which shows too little", route, accepted, refused)
		}
	}
	if reached < len(keys) {
		t.Errorf("tried %d keys of %d", reached, len(keys))
	}
}
