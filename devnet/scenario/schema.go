package scenario

import (
	"cmp"
	"encoding/json"
	"maps"
	"reflect"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// A schema is the part of JSON Schema (draft 7) that a scenario needs.
type schema struct {
	Dialect           string             `json:"$schema,omitzero"`
	Title             string             `json:"title,omitzero"`
	Description       string             `json:"description,omitzero"`
	Type              []string           `json:"type,omitzero"`
	Enum              []string           `json:"enum,omitzero"`
	Const             *bool              `json:"const,omitzero"`
	Pattern           string             `json:"pattern,omitzero"`
	MinLength         int                `json:"minLength,omitzero"`
	MaxLength         int                `json:"maxLength,omitzero"`
	Minimum           json.Number        `json:"minimum,omitzero"`
	Maximum           json.Number        `json:"maximum,omitzero"`
	Below             json.Number        `json:"exclusiveMaximum,omitzero"`
	Items             *schema            `json:"items,omitzero"`
	MinItems          int                `json:"minItems,omitzero"`
	MaxItems          int                `json:"maxItems,omitzero"`
	Unique            bool               `json:"uniqueItems,omitzero"`
	Properties        map[string]*schema `json:"properties,omitzero"`
	PatternProperties map[string]*schema `json:"patternProperties,omitzero"`
	Additional        *bool              `json:"additionalProperties,omitzero"`
	Required          []string           `json:"required,omitzero"`
	AnyOf             []*schema          `json:"anyOf,omitzero"`
	OneOf             []*schema          `json:"oneOf,omitzero"`
	Not               *schema            `json:"not,omitzero"`
}

// Schema returns the JSON Schema of the scenario file, for editors. It accepts
// all that the loader does; README.md lists what only the loader can refuse.
func Schema() []byte {
	root := objectOf(reflect.TypeFor[Scenario]())
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "cliquenet scenario"
	root.Description = "A devnet, what happens to it and what should result."
	root.Required = []string{"nodes"}
	allowScripts(root)
	root.Properties["nodes"].Not = typed("null")
	root.Properties["$schema"] = &schema{Description: "Ignored: where an editor finds this schema."}
	root.PatternProperties = map[string]*schema{"^x-": {Description: "Ignored: a home for YAML anchors."}}
	data, err := json.MarshalIndent(root, "", "  ")
	if err != nil {
		panic(err) // a schema holds only strings, numbers and more schemas
	}
	return append(data, '\n')
}

// allowScripts adds what only a fault may say, and keeps events to its triggers.
func allowScripts(root *schema) {
	check := root.Properties["expect"].Items
	for _, event := range []ExpectKind{Produces, Endorses} {
		delete(check.Properties, string(event))
		check.OneOf = slices.DeleteFunc(check.OneOf, func(s *schema) bool { return s.Required[0] == string(event) })
	}
	fault := root.Properties["faults"].Items
	allowPicks(reflect.TypeFor[Fault](), fault)
	// A log line is an event, and so needs no bound.
	fault.Properties["when"].Properties["log"].AnyOf = nil
	trigger := *fault.Properties["when"]
	trigger.Description = ""
	time := keyTable()["Expect.at"].form
	spelt := &schema{Type: []string{"object"}, Required: []string{"at"}, Properties: map[string]*schema{"at": time}, Additional: new(false)}
	fault.Properties["until"] = &schema{Description: fault.Properties["until"].Description, AnyOf: []*schema{&trigger, time, spelt}}
}

func allowPicks(t reflect.Type, s *schema) {
	pick := objectOf(reflect.TypeFor[picking]())
	pick.Properties["pick"] = &schema{Description: pick.Properties["pick"].Description, AnyOf: []*schema{
		{Enum: []string{"1", Producer, Leader}}, matching(whole(anyCase(Producer+"|"+Leader)), whole(`[-+]?`+strictyaml.Number), sharePattern).or("integer").within("1", number(MaxNodes)),
	}}
	picks := []*schema{pick, {Type: []string{"array"}, MinItems: 1, MaxItems: 1, Items: pick}}
	for _, f := range strictyaml.Fields(t) {
		switch property := s.Properties[f.Key]; {
		case f.Type == reflect.TypeFor[Selector]():
			property.AnyOf = slices.Concat(property.AnyOf, picks)
		case f.Type == reflect.TypeFor[[]Selector]():
			sides := property.AnyOf[0].Items
			sides.AnyOf, property.AnyOf = slices.Concat(sides.AnyOf, picks), slices.Concat(property.AnyOf, picks[:1])
		case f.Type == reflect.TypeFor[*Restart]():
			allowPicks(f.Type.Elem(), property)
			// The keys stay where an editor finds them, so the mapping takes those of a pick too.
			maps.Copy(property.Properties, pick.Properties)
			long := &schema{Type: []string{"object"}, Required: property.Required, Not: either(&schema{Required: []string{"pick"}}, &schema{Required: []string{"of"}})}
			property.Required, property.AnyOf = nil, slices.Concat([]*schema{long}, property.AnyOf[1:], picks)
		case f.Type.Kind() == reflect.Pointer && isKind(t, f):
			allowPicks(f.Type.Elem(), property)
		}
	}
}

func typed(types ...string) *schema { return &schema{Type: types} }

func either(choices ...*schema) *schema { return &schema{AnyOf: choices} }

// given holds for a mapping in which a key has a value.
func given(key string) *schema {
	return &schema{Required: []string{key}, Properties: map[string]*schema{key: {Not: typed("null")}}}
}

func schemaOf(t reflect.Type, k key) *schema {
	switch {
	case k.form != nil:
		return k.form
	case t == reflect.TypeFor[Time]():
		return timeForm()
	case t == reflect.TypeFor[Rate]():
		return chanceForm()
	case t == reflect.TypeFor[Selector]():
		return selectorForm()
	case t.Kind() == reflect.Pointer:
		return schemaOf(t.Elem(), k)
	case t.Kind() == reflect.Struct:
		return objectOf(t)
	case t.Kind() == reflect.Map:
		value := schemaOf(t.Elem(), k)
		value.MinLength = 0
		return &schema{Type: []string{"object"}, PatternProperties: map[string]*schema{"": value}}
	case t.Kind() == reflect.Slice:
		return listOf(t, k)
	case t.Kind() == reflect.Bool:
		return switchForm()
	case t.Kind() == reflect.Float64:
		return numberForm("number", k)
	case t.Kind() != reflect.String:
		return numberForm("integer", k)
	case k.choices != nil:
		return choiceForm(k)
	}
	return textForm(0)
}

func listOf(t reflect.Type, k key) *schema {
	item := key{choices: k.choices}
	list := &schema{Type: []string{"array"}, Items: schemaOf(t.Elem(), item), Unique: k.choices != nil}
	if k.low != nil {
		list.MinItems = *k.low
	}
	if k.high != nil {
		list.MaxItems = *k.high
	}
	switch {
	case t == reflect.TypeFor[[]Group]():
		return either(numberForm("integer", k), list)
	case t.Elem().Kind() == reflect.Struct:
		return list
	case t == reflect.TypeFor[[][]string]():
		return either(list, list.Items)
	case t.Elem() == reflect.TypeFor[Selector]():
		return either(list, wordForm(nodePattern))
	}
	list.Items.MinLength = 0 // an argument may be empty
	return either(list, schemaOf(t.Elem(), item))
}

func objectOf(t reflect.Type) *schema {
	s := &schema{Type: []string{"object"}, Properties: map[string]*schema{}, Additional: new(false)}
	for _, f := range strictyaml.Fields(t) {
		property := *schemaOf(f.Type, keyTable()[t.Name()+"."+f.Key])
		if f.Tag.Get("role") == shorthand {
			s.Type, s.AnyOf = nil, []*schema{typed("object"), shorthandOf(f.Key, property)}
		}
		if f.Type == reflect.TypeFor[*Probe]() {
			maps.DeleteFunc(property.Properties, func(key string, _ *schema) bool { return cmp.Or(probeKeys[key], f.Key) != f.Key })
		}
		if f.Required {
			s.Required = append(s.Required, f.Key)
		} else {
			property = orNull(property)
		}
		if property.Description = f.Tag.Get("doc"); f.Type == reflect.TypeFor[Selector]() {
			property.Description += " A node, a group, all, or a list of them."
		}
		if isKind(t, f) {
			s.OneOf = append(s.OneOf, given(f.Key))
		}
		s.Properties[f.Key] = &property
	}
	for _, key := range inRole(t, enough) {
		s.AnyOf = append(s.AnyOf, given(key))
	}
	return s
}

func shorthandOf(key string, value schema) *schema {
	if key == "name" {
		value.Type, value.Not = []string{"string"}, &schema{Not: matching(bareName)}
	}
	return &value
}

// orNull lets a key be null, which leaves it out.
func orNull(s schema) schema {
	if s.Type != nil {
		s.Type = append(slices.Clip(s.Type), "null")
	} else {
		s.AnyOf = append(slices.Clip(s.AnyOf), typed("null"))
	}
	return s
}
