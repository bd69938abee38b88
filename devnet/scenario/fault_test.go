package scenario

import (
	"encoding/json"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/faults"
)

func TestEveryFieldOfAFaultIsDefined(t *testing.T) {
	defined, turns := []string{"name", "at", "when", "after", "every", "times", "for", "until"}, map[int]bool{}
	for name, k := range faultKinds {
		if defined = append(defined, string(name)); k.option != "" {
			defined = append(defined, k.option)
		}
		if turns[k.turn] {
			t.Errorf("%s shares turn %d, so schedules would differ from run to run", name, k.turn)
		}
		turns[k.turn] = true
	}
	var fields []string
	for _, f := range strictyaml.Fields(reflect.TypeFor[Fault]()) {
		fields = append(fields, f.Key)
	}
	same(t, "keys", slices.Sorted(slices.Values(defined)), slices.Sorted(slices.Values(fields)))
}

func TestEveryKindIsDrawnWrittenAndShrunk(t *testing.T) {
	p, validator := planOf(t, parsed(t, "nodes: 4")), validator(t)
	names := numbered("node-", 4)
	for _, k := range faultKinds {
		if k.weight == 0 { // the search leaves it out, and it must still be fit to draw
			k.weight = 4
			t.Cleanup(func() { k.weight = 0 })
		}
	}
	drawn, shrunk := map[faults.Kind]bool{}, 0
	for seed := range uint64(300) {
		d := Dice{Random: rand.NewPCG(seed, 0), Plan: p, Processes: names, Faulty: names[:1], Stakes: map[string]int{}}
		for _, name := range names {
			d.Stakes[name] = defaultStake
		}
		in, room := d.Fault(sec, sec)
		if !room {
			continue
		}
		text := FaultText(in)
		f, err := ResolveFault(p, in)
		ok(t, err)
		drawn[f.Kind] = true
		if f.Instant != (f.For == 0) || !f.Instant && !f.ShapesLinks() && reflect.ValueOf(f.Imposes).IsZero() {
			t.Errorf("%s does nothing: %+v", text, f)
		}
		if err := validator.Validate(asJSON(t, "{nodes: 4, faults: [{"+text+"}]}")); err != nil {
			t.Errorf("the schema refuses %s: %v", text, err)
		}
		for _, simplify := range Simplifications(in) {
			simpler := canonical(in)
			if simplify(&simpler); len(FaultText(simpler)) >= len(text) {
				t.Errorf("%s is no simpler than %s", FaultText(simpler), text)
			}
			shrunk++
		}
	}
	same(t, "kinds drawn", slices.Sorted(maps.Keys(drawn)), slices.Sorted(maps.Keys(faultKinds)))
	if shrunk == 0 {
		t.Error("no fault could be made simpler")
	}
}

func TestAKindIsNothingButItsDefinition(t *testing.T) {
	pause := faultKinds["pause"]
	t.Cleanup(func() { faultKinds["pause"] = pause })
	offered := func() int {
		var root schema
		ok(t, json.Unmarshal(Schema(), &root))
		return len(root.Properties["faults"].Items.OneOf)
	}
	all := offered()
	delete(faultKinds, "pause")
	same(t, "kinds in the schema", offered(), all-1)

	register("pause", faultKind{
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Nodes, f.Imposes.DiskDelay = r.nodes(at, in.Pause), sec
		},
		weight:   100_000,
		draw:     func(_ *Dice, f *Fault) { f.Pause = Selector{"node-2"} },
		defaults: func(f *Fault) { f.For = "9s" },
		shrink:   func(Fault) []func(*Fault) { return []func(*Fault){func(f *Fault) { f.Pause[0] = "node-1" }} },
		vain:     func(*Plan, *faults.Fault) string { return "it is made up" },
	})
	s := parsed(t, "nodes: 2")
	f, _ := (&Dice{Random: rand.NewPCG(1, 1), Plan: planOf(t, s)}).Fault(0, sec)
	s.Faults = []Fault{f}
	p := planOf(t, s)
	state := faults.State{Faults: p.Faults, Active: []int{0}}
	same(t, "what it imposes", state.Condition(1).DiskDelay, sec)
	same(t, "whether it pauses", state.Condition(1).Paused, false)
	same(t, "why it is idle", p.Vain(&p.Faults[0]), "it is made up")
	spelt, err := Resolved(s)
	ok(t, err)
	same(t, "its default", spelt.Faults[0].For, "9s")
	Simplifications(f)[0](&f)
	same(t, "shrunk", FaultText(f), "pause: node-1")
}

func TestSimplifications(t *testing.T) {
	for text, want := range map[string][]string{
		"pause: a":                     nil,
		"crash: [a, b], wipe: true":    {"crash: b, wipe: true", "crash: a, wipe: true", "crash: [a, b]"},
		"partition: [[a], [b, c]]":     {"partition: [[a], [c]]", "partition: [[a], [b]]"},
		"skew: {node: [a, b], by: 1s}": {"skew: {node: b, by: 1s}", "skew: {node: a, by: 1s}"},
		"byzantine: {node: a, does: [flood, late], flood_size: 3}": {"byzantine: {node: a, does: [late]}", "byzantine: {node: a, does: [flood], flood_size: 3}"},
	} {
		f, err := ParseFault(text)
		ok(t, err)
		var got []string
		for _, simplify := range Simplifications(f) {
			simpler := canonical(f)
			simplify(&simpler)
			got = append(got, FaultText(simpler))
		}
		same(t, text, got, want)
	}
}

func TestEveryKindOfExpectationIsResolved(t *testing.T) {
	p := planOf(t, parsed(t, "nodes: 4"))
	for _, f := range strictyaml.Fields(reflect.TypeFor[Expect]()) {
		if !isKind(reflect.TypeFor[Expect](), f) {
			continue
		}
		// An empty value is wrong for every type that the resolver knows.
		var in Expect
		switch v := reflect.ValueOf(&in).Elem().Field(f.Index); v.Kind() {
		case reflect.Pointer:
			v.Set(reflect.New(f.Type.Elem()))
		case reflect.Slice:
			v.Set(reflect.MakeSlice(f.Type, 0, 0))
		default:
			v.SetString("?")
		}
		if _, err := ResolveExpect(p, in); err == nil {
			t.Errorf("nothing checks the value of %s", f.Key)
		}
	}
}

func TestBoundsThatCannotFail(t *testing.T) {
	p := planOf(t, parsed(t, "nodes: 4"))
	for text, want := range map[string]bool{
		"final_blocks: {min: 0}": true, "final_blocks: {min: 1}": false, "final_blocks: {min: 0, max: 9}": false,
		"max_cliques: {min: 1}": true, "max_cliques: {min: 2}": false,
		"liveness: {max: 100%}": true, "liveness: {max: 99%}": false, "operations: {min: 0%}": true,
		"log: {matches: a, min: 0}": true, "metric: {name: a, min: 0}": false,
	} {
		in, err := ParseExpect(text)
		ok(t, err)
		e, err := ResolveExpect(p, in)
		ok(t, err)
		same(t, text, e.Vacuous, want)
	}
}
