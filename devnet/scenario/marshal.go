package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// Marshal writes a scenario as a person would: one line for each group, link,
// fault and expectation. It writes Dir only if something depends on it.
func Marshal(s *Scenario) ([]byte, error) {
	out := canonical(*s)
	out.Version = cmp.Or(s.Version, Version)
	if !usesDir(s) {
		out.Dir = ""
	}
	var w writer
	w.block(reflect.ValueOf(out), "")
	switch {
	case w.invalid:
		return nil, errors.New("the scenario holds text that is not UTF-8; rename the path or change the text")
	case w.Len() > strictyaml.MaxBytes:
		return nil, fmt.Errorf("the scenario takes over %d MiB when written out, so it could not be read again; shorten it", strictyaml.MaxBytes>>20)
	}
	return []byte(w.String()), nil
}

// FaultText writes a fault on one line, without its times, as ParseFault reads it.
func FaultText(f Fault) string {
	var w writer
	w.pairs(reflect.ValueOf(f.timeless()))
	return w.String()
}

// EntryText is FaultText with the fault's name, times and triggers.
func EntryText(f Fault) string {
	var w writer
	w.pairs(reflect.ValueOf(canonical(f)))
	return w.String()
}

// ExpectText writes an expectation on one line, as ParseExpect reads it.
func ExpectText(e Expect) string {
	var w writer
	w.pairs(reflect.ValueOf(canonical(e)))
	return w.String()
}

// A writer lays out YAML. The library's encoder cannot keep an entry on one
// line, nor tell an empty list from one that was left out.
type writer struct {
	strings.Builder
	invalid bool // some text was not UTF-8
}

// written returns the fields of a struct that say something.
func written(v reflect.Value) []strictyaml.Field {
	return slices.DeleteFunc(slices.Clone(strictyaml.Fields(v.Type())), func(f strictyaml.Field) bool {
		zeroMatters := f.Required || v.Type() == reflect.TypeFor[Draw]()
		return v.Field(f.Index).IsZero() && !zeroMatters
	})
}

// block writes a struct with a line for each key.
func (w *writer) block(v reflect.Value, indent string) {
	const fitsOnALine = 5
	for _, f := range written(v) {
		value := reflect.Indirect(v.Field(f.Index))
		w.WriteString(indent + f.Key + ":")
		switch {
		case f.Type == reflect.TypeFor[Topology](), f.Type == reflect.TypeFor[*Program](), value.Kind() == reflect.Struct && len(written(value)) > fitsOnALine:
			w.WriteString("\n")
			w.block(value, indent+"  ")
			continue
		case value.Kind() == reflect.Slice && f.Type.Elem().Kind() != reflect.String:
			w.items(value, indent)
		default:
			w.WriteString(" ")
			w.flow(value, f.Key)
		}
		w.WriteString("\n")
	}
}

func (w *writer) items(list reflect.Value, indent string) {
	if list.Len() == 0 {
		w.WriteString(" []")
	}
	for i := range list.Len() {
		w.WriteString("\n" + indent + "  - ")
		if g, ok := list.Index(i).Interface().(Group); ok && g.Program != nil && g.Program.Command != nil {
			var group writer // a whole program is too much for one line
			group.block(list.Index(i), indent+"    ")
			w.WriteString(strings.TrimSpace(group.String()))
			w.invalid = w.invalid || group.invalid
			continue
		}
		w.flow(list.Index(i), "")
	}
}

func (w *writer) pairs(v reflect.Value) {
	for i, f := range written(v) {
		if i > 0 {
			w.WriteString(", ")
		}
		w.WriteString(f.Key + ": ")
		w.flow(v.Field(f.Index), f.Key)
	}
}

// flow writes the value of a key on one line.
func (w *writer) flow(v reflect.Value, key string) {
	switch special := v.Interface().(type) {
	case Selector:
		if what, of, ok := special.pick(); ok {
			v = reflect.ValueOf(picking{what, of})
		}
	case *Expect:
		if special.isTime() {
			v = reflect.ValueOf(special.At)
		}
	}
	switch v = reflect.Indirect(v); v.Kind() {
	case reflect.Struct:
		w.WriteString("{")
		w.pairs(v)
		w.WriteString("}")
	case reflect.Slice:
		w.list(v, key)
	case reflect.Map:
		w.entries(v)
	case reflect.String:
		// A quantity or a switch means the same whatever type a reader gives it.
		literal := v.Type() != reflect.TypeFor[string]() || key == "defence" || key == "block_size" || key == "bandwidth" || key == "pick"
		w.text(v.String(), literal)
	case reflect.Float64:
		w.WriteString(numberText(v.Float()))
	default:
		fmt.Fprint(w, v)
	}
}

func (w *writer) entries(v reflect.Value) {
	names := v.MapKeys()
	slices.SortFunc(names, func(a, b reflect.Value) int { return cmp.Compare(a.String(), b.String()) })
	w.WriteString("{")
	for i, name := range names {
		if i > 0 {
			w.WriteString(", ")
		}
		w.text(name.String(), false)
		w.WriteString(": ")
		w.flow(v.MapIndex(name), "")
	}
	w.WriteString("}")
}

func (w *writer) list(v reflect.Value, key string) {
	if v.Type() == reflect.TypeFor[Selector]() && v.Len() == 1 && key != "partition" {
		w.flow(v.Index(0), key)
		return
	}
	w.WriteString("[")
	for i := range v.Len() {
		if i > 0 {
			w.WriteString(", ")
		}
		w.flow(v.Index(i), key)
	}
	w.WriteString("]")
}

// text quotes whatever some YAML reader could take for anything but text.
func (w *writer) text(s string, literal bool) {
	w.invalid = w.invalid || !utf8.ValidString(s)
	_, notBool := strictyaml.ParseBool(s)
	simple := s != "" && strings.Trim(s, nameCharacters+"./%+") == "" && s[0] != '%' && s != "-" && !strings.EqualFold(s, "null")
	word := simple && notBool != nil && !slices.Contains([]string{"y", "Y", "n", "N"}, s) && !startsLikeNumber(s)
	switch {
	case word, simple && literal:
		w.WriteString(s)
	case strings.ContainsAny(s, `\"`) && utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsPrint(r) }):
		w.WriteString("'" + strings.ReplaceAll(s, "'", "''") + "'")
	default:
		w.WriteString(strconv.Quote(s)) // Go's escapes are all YAML's too
	}
}

func startsLikeNumber(s string) bool {
	s = strings.TrimLeft(s, "+-")
	if strings.HasPrefix(s, "./") || strings.HasPrefix(s, "../") {
		return false
	}
	return s == "" || s[0] == '.' || '0' <= s[0] && s[0] <= '9'
}
