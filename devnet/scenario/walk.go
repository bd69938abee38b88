package scenario

import (
	"reflect"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// Clone returns a copy that can be changed without changing the original.
func Clone(s *Scenario) *Scenario {
	detach(reflect.ValueOf(&s).Elem())
	return s
}

// detach replaces every pointer, slice and map in v by a copy. Nil stays nil and
// empty stays empty, because they differ in meaning.
func detach(v reflect.Value) {
	switch {
	case !v.CanSet() || v.IsZero():
	case v.Kind() == reflect.Pointer:
		fresh := reflect.New(v.Type().Elem())
		fresh.Elem().Set(v.Elem())
		v.Set(fresh)
		detach(v.Elem())
	case v.Kind() == reflect.Slice:
		v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
		for i := range v.Len() {
			detach(v.Index(i))
		}
	case v.Kind() == reflect.Map:
		fresh := reflect.MakeMap(v.Type())
		for name, value := range v.Seq2() {
			fresh.SetMapIndex(name, value)
		}
		v.Set(fresh)
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			detach(v.Field(i))
		}
	}
}

// walk visits every value in v that is set, in the order of the file. A value's
// name is its struct's and its key, as in Link.delay; a list's items share it.
func walk(v reflect.Value, name string, visit func(v reflect.Value, name string)) {
	if v = reflect.Indirect(v); !v.IsValid() || v.IsZero() {
		return
	}
	switch visit(v, name); v.Kind() {
	case reflect.Struct:
		for _, f := range strictyaml.Fields(v.Type()) {
			if field := v.Field(f.Index); !field.IsZero() {
				walk(field, v.Type().Name()+"."+f.Key, visit)
			}
		}
	case reflect.Slice:
		for i := range v.Len() {
			walk(v.Index(i), name, visit)
		}
	}
}

// Selectors returns the selectors that a scenario or a fault sets.
func Selectors[T Scenario | Fault](in *T) (all []*Selector) {
	walk(reflect.ValueOf(in), "", func(v reflect.Value, _ string) {
		if selector, ok := v.Addr().Interface().(*Selector); ok {
			all = append(all, selector)
		}
	})
	return all
}

// Binaries returns the binary keys that a scenario or a fault sets.
func Binaries[T Scenario | Fault](in *T) (all []*string) {
	walk(reflect.ValueOf(in), "", func(v reflect.Value, name string) {
		if strings.HasSuffix(name, ".binary") {
			all = append(all, v.Addr().Interface().(*string))
		}
	})
	return all
}
