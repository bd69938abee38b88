package strictyaml

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"gopkg.in/yaml.v3"
)

// A Line is a line of a file, from 1. An exported struct field of this type is
// not a key: it receives the line on which the struct was written.
type Line int

// Decode reads a YAML or JSON file into the struct that into points to. The
// name is for errors, which are of type *Error.
//
// A struct may hold structs, pointers, slices, maps by name, strings, booleans and numbers.
// Keys come from yaml tags. The tag strict:"required" refuses a missing key,
// and strict:"nonzero" a written 0 that would pass for a missing one. A string
// takes a value exactly as written, so no and 007 stay text; a list of strings
// also takes one string. A key whose value is null counts as left out. At the
// top level, "$schema" is ignored, and so are keys that start with "x-", as a
// home for anchors.
func Decode(name string, data []byte, into any) error {
	root, err := Parse(name, data)
	if err != nil {
		return err
	}
	d := Decoder{File: name}
	return d.Decode(root, "", reflect.ValueOf(into).Elem())
}

// A Decoder decodes a document from Parse, for callers that need more than Decode.
type Decoder struct {
	File      string
	NoLines   bool      // the source is a flag or an argument
	Positions Positions // filled in, if not nil
	// Expand, if set, may replace a shorthand by its long form before it is
	// decoded into a value of the given type.
	Expand func(reflect.Type, *yaml.Node) *yaml.Node
	// Special, if set, may decode a value in its own way, and reports whether it did.
	Special func(d *Decoder, n *yaml.Node, path string, v reflect.Value) (bool, error)
}

// A Field is a key of a struct.
type Field struct {
	Key               string
	Index             int
	Type              reflect.Type
	Tag               reflect.StructTag
	Required, NonZero bool
}

var knownFields sync.Map // of reflect.Type to []Field

// Fields returns a struct's keys in the order of declaration. All callers share the list.
func Fields(t reflect.Type) []Field {
	if known, ok := knownFields.Load(t); ok {
		return known.([]Field)
	}
	var fields []Field
	for i := range t.NumField() {
		f := t.Field(i)
		key, _, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		if !f.IsExported() || key == "-" || f.Type == reflect.TypeFor[Line]() {
			continue
		}
		if key == "" {
			key = strings.ToLower(f.Name)
		}
		rule := f.Tag.Get("strict")
		fields = append(fields, Field{key, i, f.Type, f.Tag, rule == "required", rule == "nonzero"})
	}
	knownFields.Store(t, fields)
	return fields
}

// Lookup returns the field for a key, or an error that suggests another key.
func Lookup(fields []Field, key string) (Field, error) {
	if i := slices.IndexFunc(fields, func(f Field) bool { return f.Key == key }); i >= 0 {
		return fields[i], nil
	}
	if strings.ContainsAny(key, ":=") {
		return Field{}, fmt.Errorf("unknown key %s; write KEY: VALUE, with a space after the colon", Quote(key))
	}
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.Key
	}
	return Field{}, fmt.Errorf("unknown key %s; %s", Quote(key), Suggest(key, keys))
}

func (d *Decoder) position(n *yaml.Node) Position {
	if d.NoLines {
		return Position{File: d.File}
	}
	return Position{d.File, n.Line}
}

// Errorf returns an error at a node.
func (d *Decoder) Errorf(n *yaml.Node, path, format string, args ...any) error {
	return &Error{d.position(n), path, fmt.Sprintf(format, args...)}
}

// Decode stores the node in v, which is at path in the document.
func (d *Decoder) Decode(n *yaml.Node, path string, v reflect.Value) error {
	if d.Positions != nil {
		d.Positions[path] = d.position(n)
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	if blank(n) {
		return d.Errorf(n, path, "the value is missing; write one, or remove the entry")
	}
	if n.Tag == nullTag {
		return d.Errorf(n, path, "%s is no value; write one, put it in quotes if it is text, or remove the entry", n.Value)
	}
	if d.Expand != nil {
		n = d.Expand(v.Type(), n)
	}
	if d.Special != nil {
		if done, err := d.Special(d, n, path, v); done {
			return err
		}
	}
	switch v.Kind() {
	case reflect.Struct:
		return d.mapping(n, path, v)
	case reflect.Slice:
		return d.list(n, path, v)
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		return d.entries(n, path, v)
	}
	if n.Kind != yaml.ScalarNode {
		return d.Errorf(n, path, "found %s; write a single value, in quotes if it is text", describe(n))
	}
	if err := setScalar(v, n.Value); err != nil {
		return d.Errorf(n, path, "%v", err)
	}
	return nil
}

// DecodeField is Decode for a field of a struct, with the rules of its tags.
func (d *Decoder) DecodeField(n *yaml.Node, path string, v reflect.Value, f Field) error {
	// With nothing after it, a list of words could mean none, and a switch on.
	unclear := blank(n) && (f.Type.Kind() == reflect.Bool || f.Type.Kind() == reflect.Slice && holdsText(f.Type))
	if n.Tag == nullTag && !f.Required && !unclear {
		return nil
	}
	if err := d.Decode(n, path, v); err != nil {
		return err
	}
	switch {
	case v.Kind() == reflect.String && v.IsZero():
		return d.Errorf(n, path, "the value is empty; write one, or remove the key")
	case f.NonZero && v.IsZero():
		return d.Errorf(n, path, "0 is too small; write a larger number, or remove the key")
	}
	return nil
}

func (d *Decoder) mapping(n *yaml.Node, path string, v reflect.Value) error {
	fields := Fields(v.Type())
	if n.Kind != yaml.MappingNode {
		return d.Errorf(n, path, "found %s where keys belong; write KEY: VALUE, such as {%s: …}", describe(n), fields[0].Key)
	}
	for i := range v.NumField() {
		if f := v.Field(i); f.Type() == reflect.TypeFor[Line]() && f.CanSet() {
			f.SetInt(int64(n.Line))
		}
	}
	seen := map[string]bool{}
	if err := d.keys(n, path, v, fields, seen); err != nil {
		return err
	}
	for _, f := range fields {
		if f.Required && !seen[f.Key] {
			return d.Errorf(n, path, "the key %q is missing; add it", f.Key)
		}
	}
	return nil
}

// keys decodes the keys not yet seen: first the mapping's own, then the merged ones.
func (d *Decoder) keys(n *yaml.Node, path string, v reflect.Value, fields []Field, seen map[string]bool) error {
	var merged []*yaml.Node
	for i := 0; i < len(n.Content); i += 2 {
		key, value := n.Content[i], n.Content[i+1]
		switch {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = value.Content
		case key.Tag == "!!merge":
			merged = []*yaml.Node{value}
		case seen[key.Value], path == "" && (key.Value == "$schema" || strings.HasPrefix(key.Value, "x-")):
		default:
			seen[key.Value] = true
			f, err := Lookup(fields, key.Value)
			if err != nil {
				return d.Errorf(key, path, "%v", err)
			}
			if err := d.DecodeField(value, Key(path, f.Key), v.Field(f.Index), f); err != nil {
				return err
			}
		}
	}
	for _, m := range merged {
		if m.Kind != yaml.MappingNode {
			return d.Errorf(n, path, "<< cannot merge %s; give it an alias of a mapping", describe(m))
		}
		if err := d.keys(m, path, v, fields, seen); err != nil {
			return err
		}
	}
	return nil
}

// entries adds to a map the names that it lacks: first the mapping's own, then the merged ones.
func (d *Decoder) entries(n *yaml.Node, path string, v reflect.Value) error {
	if n.Kind != yaml.MappingNode {
		return d.Errorf(n, path, "found %s where names belong; write {NAME: VALUE}", describe(n))
	}
	var merged []*yaml.Node
	for i := 0; i < len(n.Content); i += 2 {
		key, value := n.Content[i], n.Content[i+1]
		switch name := reflect.ValueOf(key.Value); {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = value.Content
		case key.Tag == "!!merge":
			merged = []*yaml.Node{value}
		case !v.MapIndex(name).IsValid():
			entry := reflect.New(v.Type().Elem()).Elem()
			if err := d.Decode(value, Key(path, key.Value), entry); err != nil {
				return err
			}
			v.SetMapIndex(name, entry)
		}
	}
	for _, m := range merged {
		if err := d.entries(m, path, v); err != nil {
			return err
		}
	}
	return nil
}

func (d *Decoder) list(n *yaml.Node, path string, v reflect.Value) error {
	items := n.Content
	if n.Kind == yaml.ScalarNode && holdsText(v.Type()) {
		items = []*yaml.Node{n}
	} else if n.Kind != yaml.SequenceNode {
		return d.Errorf(n, path, "found %s where a list belongs; write [A, B], or start each entry with \"- \"", describe(n))
	}
	// The list grows as it is read, so that a long one of junk allocates nothing.
	v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	for i, item := range items {
		v.Grow(1)
		v.SetLen(i + 1)
		if err := d.Decode(item, Item(path, i), v.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func holdsText(t reflect.Type) bool {
	for t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	return t.Kind() == reflect.String
}

func describe(n *yaml.Node) string {
	switch n.Kind {
	case yaml.MappingNode:
		return "a mapping"
	case yaml.SequenceNode:
		return "a list"
	}
	return Quote(n.Value)
}
