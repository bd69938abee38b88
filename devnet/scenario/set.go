package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// Set makes an assignment such as protocol.period=500ms. A step into a list is
// an index from 0 or the name of a group or an account. The value is YAML, and
// null removes the key. On an error the scenario is unchanged.
func Set(s *Scenario, assignment string) error {
	flag := fmt.Sprintf("--set %.100s", assignment)
	out := Clone(s)
	keys, text, _ := strings.Cut(assignment, "=")
	text = strings.TrimSpace(text)
	t, err := find(out, strings.TrimSpace(keys))
	if text == "" {
		err = errors.New("there is no value; write KEY=VALUE, such as protocol.period=500ms, or KEY=null for the default")
	}
	if err != nil {
		return &strictyaml.Error{Position: strictyaml.Position{File: flag}, Message: err.Error()}
	}
	out.positions = strictyaml.Positions{}
	for p, at := range s.positions {
		if rest, under := strings.CutPrefix(p, string(t.path)); !under || rest != "" && rest[0] != '.' && rest[0] != '[' {
			out.positions[p] = at
		}
	}
	out.positions[string(t.path)] = strictyaml.Position{File: flag}
	if err := t.assign(flag, text, out.positions); err != nil {
		return err
	}
	if t.store != nil {
		t.store()
	}
	*s = *canonical(out)
	return nil
}

// A target is the part of a scenario that an assignment replaces.
type target struct {
	path  path
	value reflect.Value
	field strictyaml.Field // zero for an item of a list or a map
	store func()           // puts the value in its map, if it is of one
}

func find(s *Scenario, keys string) (target, error) {
	t := target{value: reflect.ValueOf(s).Elem()}
	steps := strings.Split(strings.NewReplacer("[", ".", "]", "").Replace(keys), ".")
	for i, step := range steps {
		v := t.value
		if v.Kind() == reflect.Pointer && v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		switch v = reflect.Indirect(v); v.Kind() {
		case reflect.Struct:
			f, err := strictyaml.Lookup(strictyaml.Fields(v.Type()), step)
			if err != nil {
				return t, err
			}
			t = target{path: t.path.key(f.Key), value: v.Field(f.Index), field: f}
		case reflect.Slice:
			i, err := indexOf(t.path, v, step)
			if err != nil {
				return t, err
			}
			t = target{path: t.path.item(i), value: v.Index(i)}
		case reflect.Map:
			if v.IsNil() {
				v.Set(reflect.MakeMap(v.Type()))
			}
			name, entry := strings.Join(steps[i:], "."), reflect.New(v.Type().Elem()).Elem()
			return target{path: t.path.key(name), value: entry, store: func() { v.SetMapIndex(reflect.ValueOf(name), entry) }}, nil
		default:
			return t, fmt.Errorf("%s is a single value, with no key %s; write %[1]s=VALUE", t.path, strictyaml.Quote(step))
		}
	}
	return t, nil
}

func indexOf(at path, list reflect.Value, step string) (int, error) {
	var names []string
	switch entries := list.Interface().(type) {
	case []Group:
		for _, g := range entries {
			names = append(names, cmp.Or(g.Name, defaultGroup))
		}
	case []Funds:
		for _, a := range entries {
			names = append(names, a.Name)
		}
	}
	i, err := strconv.Atoi(step)
	switch {
	case err == nil && 0 <= i && i < list.Len() && step == strconv.Itoa(i):
		return i, nil
	case slices.Contains(names, step):
		return slices.Index(names, step), nil
	case list.Len() == 0:
		return 0, fmt.Errorf("%s has no entries; set the whole list, as in %[1]s=[…]", at)
	case err != nil && names != nil:
		return 0, fmt.Errorf("%s has no entry named %s; %s", at, strictyaml.Quote(step), strictyaml.Suggest(step, names))
	}
	return 0, fmt.Errorf("%s has no entry %s; use an index from 0 to %d", at, strictyaml.Quote(step), list.Len()-1)
}

func (t target) assign(flag, text string, positions strictyaml.Positions) error {
	t.value.SetZero()
	// Text needs no YAML quoting on top of the shell's.
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: text}
	if t.value.Kind() != reflect.String || text[0] == '"' || text[0] == '\'' || n.ShortTag() == "!!null" {
		var err error
		if n, err = parseArgument(flag, text); err != nil {
			return err
		}
	}
	d := strictyaml.Decoder{File: flag, NoLines: true, Positions: positions, Expand: longForm, Special: decodeScript}
	if t.field.Key == "" {
		return d.Decode(n, string(t.path), t.value)
	}
	return d.DecodeField(n, string(t.path), t.value, t.field)
}
