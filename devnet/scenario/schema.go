package scenario

import (
	"encoding/json"
	"reflect"

	"github.com/cliquenet/cliquenet/devnet/internal/strictyaml"
)

// A schema is the part of JSON Schema (draft 7) that a scenario needs.
type schema struct {
	Dialect           string             `json:"$schema,omitzero"`
	Title             string             `json:"title,omitzero"`
	Description       string             `json:"description,omitzero"`
	Type              []string           `json:"type,omitzero"`
	Enum              []string           `json:"enum,omitzero"`
	Pattern           string             `json:"pattern,omitzero"`
	Minimum           *int               `json:"minimum,omitzero"`
	Maximum           *int               `json:"maximum,omitzero"`
	Items             *schema            `json:"items,omitzero"`
	Properties        map[string]*schema `json:"properties,omitzero"`
	PatternProperties map[string]*schema `json:"patternProperties,omitzero"`
	Additional        *bool              `json:"additionalProperties,omitzero"`
	Required          []string           `json:"required,omitzero"`
	AnyOf             []*schema          `json:"anyOf,omitzero"`
	OneOf             []*schema          `json:"oneOf,omitzero"`
}

// Schema returns the JSON Schema of the scenario file, for editors.
func Schema() []byte {
	root := schemaOf(reflect.TypeFor[Scenario](), key{}, keyTable())
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "cliquenet scenario"
	root.Description = "A devnet, what happens to it and what should result."
	root.Required = []string{"nodes"}
	root.PatternProperties = map[string]*schema{"^x-": {Description: "Ignored: a home for YAML anchors."}}
	data, err := json.MarshalIndent(root, "", "  ")
	if err != nil {
		panic(err) // a schema holds only strings, integers and more schemas
	}
	return append(data, '\n')
}

func typed(types ...string) *schema { return &schema{Type: types} }

func either(choices ...*schema) *schema { return &schema{AnyOf: choices} }

func schemaOf(t reflect.Type, k key, table map[string]key) *schema {
	const number = `([0-9]+\.?[0-9]*|\.[0-9]+)`
	switch t {
	case reflect.TypeFor[Time]():
		return &schema{Type: []string{"string", "integer"}, Minimum: new(0), Maximum: new(0),
			Pattern: `^[-+]?(0|` + number + `p|(` + number + `(ns|us|µs|ms|s|m|h))+)$`}
	case reflect.TypeFor[Rate]():
		return &schema{Type: append([]string{"string", "number"}, k.also...), Minimum: new(0), Maximum: new(1), Pattern: `^` + number + ` ?%?$`}
	case reflect.TypeFor[[]Group]():
		return either(&schema{Type: []string{"integer"}, Minimum: new(1), Maximum: new(MaxNodes)},
			&schema{Type: []string{"array"}, Items: schemaOf(t.Elem(), k, table)})
	case reflect.TypeFor[Restart]():
		return either(objectOf(t, table), schemaOf(reflect.TypeFor[Selector](), k, table))
	}
	switch t.Kind() {
	case reflect.Pointer:
		return schemaOf(t.Elem(), k, table)
	case reflect.Struct:
		return objectOf(t, table)
	case reflect.Slice:
		if t.Elem().Kind() == reflect.Struct {
			return &schema{Type: []string{"array", "null"}, Items: schemaOf(t.Elem(), k, table)}
		}
		list := &schema{Type: []string{"array"}, Items: schemaOf(t.Elem(), k, table)}
		return either(list, schemaOf(reflect.TypeFor[string](), k, table))
	}
	return scalarOf(t, k)
}

func scalarOf(t reflect.Type, k key) *schema {
	s := &schema{Type: []string{"integer"}, Minimum: k.low, Maximum: k.high}
	switch t.Kind() {
	case reflect.Bool:
		return typed("boolean")
	case reflect.Float64:
		s.Type = []string{"number"}
	case reflect.String:
		if k.choices == nil {
			// The loader keeps 007 and true as text; an editor sees other types.
			return typed("string", "number", "boolean")
		}
		s = &schema{Enum: k.choices}
		if k.also != nil {
			return either(s, typed(k.also...))
		}
	}
	return s
}

func objectOf(t reflect.Type, table map[string]key) *schema {
	s := &schema{Type: []string{"object"}, Properties: map[string]*schema{}, Additional: new(false)}
	for _, f := range strictyaml.Fields(t) {
		k := table[t.Name()+"."+f.Key]
		property := schemaOf(f.Type, k, table)
		property.Description = k.doc
		if f.Type.Kind() == reflect.Struct {
			property.Type = append(property.Type, "null")
		}
		s.Properties[f.Key] = property
		if f.Required {
			s.Required = append(s.Required, f.Key)
		}
	}
	kinds := map[reflect.Type][]kind{reflect.TypeFor[Fault](): faultKinds(Fault{}), reflect.TypeFor[Expect](): expectKinds(Expect{})}
	for _, k := range kinds[t] {
		s.OneOf = append(s.OneOf, &schema{Required: []string{k.key}})
	}
	return s
}
