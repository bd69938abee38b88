package scenario

import (
	"reflect"
	"slices"

	"github.com/cliquenet/cliquenet/faults"
)

// A faultKind is all that is known of one kind of fault. Each is in a file of
// its own, and has a field in Fault.
type faultKind struct {
	instant bool           // it takes no time
	between bool           // it takes two nodes or more
	option  string         // a second key in Fault, which only this kind may set
	keys    map[string]key // its entries of keyTable
	// resolve checks the kind's value, and says in f what it does.
	resolve func(r *resolver, at path, in Fault, f *faults.Fault)

	// The search draws the kind with a chance in proportion to its weight. The
	// kinds take their shares in turn, so that a schedule keeps its number.
	turn, weight int
	// draw sets nothing if the scenario has no room for the fault.
	draw func(d *Dice, f *Fault)

	// The rest may be nil.
	defaults func(f *Fault)                        // spells them out
	shrink   func(f Fault) []func(*Fault)          // see Simplifications
	vain     func(p *Plan, f *faults.Fault) string // see Plan.Vain
}

// faultKinds is by a kind's key in the file.
var faultKinds = map[faults.Kind]*faultKind{}

func register(name faults.Kind, k faultKind) { faultKinds[name] = &k }

// kindOf returns nil for a fault that sets no kind.
func kindOf(f Fault) *faultKind {
	field, _ := new(resolver).kind("", "fault", reflect.ValueOf(f))
	return faultKinds[faults.Kind(field.Key)]
}

// effect resolves what a fault does, which has no picks, and leaves its times out.
func (r *resolver) effect(at path, in Fault) faults.Fault {
	entry := reflect.ValueOf(in)
	field, ok := r.kind(at, "fault", entry)
	if !ok {
		return faults.Fault{}
	}
	k := faultKinds[faults.Kind(field.Key)]
	f := faults.Fault{Kind: faults.Kind(field.Key), Instant: k.instant}
	for _, set := range written(entry) {
		for name, other := range faultKinds {
			if other != k && other.option == set.Key {
				r.failf(at.key(set.Key), "only a %s can %s; remove %[2]s, or use %[1]s", name, set.Key)
			}
		}
	}
	k.resolve(r, at.key(field.Key), in, &f)
	return f
}

// Vain says why a fault's own values leave it nothing to do, or nothing if they do not.
func (p *Plan) Vain(f *faults.Fault) string {
	if k := faultKinds[f.Kind]; k != nil && k.vain != nil {
		return k.vain(p, f)
	}
	return ""
}

// Simplifications returns edits that each make a copy of a valid fault simpler:
// by a node less, or as its kind knows how.
func Simplifications(f Fault) (edits []func(*Fault)) {
	for i, selector := range Selectors(&f) {
		_, _, picks := selector.pick()
		for j := 0; !picks && len(*selector) > 1 && j < len(*selector); j++ {
			edits = append(edits, func(f *Fault) {
				selector := Selectors(f)[i]
				*selector = slices.Delete(*selector, j, j+1)
			})
		}
	}
	if shrink := kindOf(f).shrink; shrink != nil {
		edits = append(edits, shrink(f)...)
	}
	return edits
}
