package scenario

import (
	"bytes"
	"encoding/json"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

func validator(t *testing.T) *jsonschema.Schema {
	doc, err := jsonschema.UnmarshalJSON(bytes.NewReader(Schema()))
	ok(t, err)
	compiler := jsonschema.NewCompiler()
	ok(t, compiler.AddResource("urn:scenario", doc))
	compiled, err := compiler.Compile("urn:scenario")
	ok(t, err)
	return compiled
}

func asJSON(t *testing.T, text string) any {
	var value any
	ok(t, yaml.Unmarshal([]byte(text), &value))
	data, err := json.Marshal(value)
	ok(t, err)
	value, err = jsonschema.UnmarshalJSON(bytes.NewReader(data))
	ok(t, err)
	return value
}

func TestSchemaAndLoaderJudgeSamples(t *testing.T) {
	validator := validator(t)
	for text, valid := range map[string]bool{
		sample(t, "example"): true, sample(t, "everything"): true, resolvedText(t, parsed(t, "nodes: 4")): true,
		"nodes: 4\nx-a: 1\nload:\nfaults: [{restart: all}]":                                                        true,
		"{$schema: s.json, name: ~, nodes: [a, b], topology: RING, load: 200, protocol: Paper, duration: 2 hours}": true,
		"nodes: null":                                     false,
		"nodes: [4]":                                      false,
		"nodes: 4\nduration: 1M":                          false,
		"nodes: 4\nduration: 0s":                          false,
		"nodes: 4\nprotocol: {period: 2p}":                false,
		"nodes: 4\nfaults: [{crash: null}]":               false,
		"nodes: 4\nfaults: [{crash: all, at: -1s}]":       false,
		"nodes: 4\nfaults: [{link: {loss: 101%}}]":        false,
		"nodes: 4\nfaults: [{link: {loss: '1'}}]":         false,
		"nodes: 4\nfaults: [{link: {bandwidth: 10mb/s}}]": false,
		"seed: 1":                                      false,
		"nodes: 2001":                                  false,
		"nodes: 4\nnode: 1":                            false,
		"nodes: 4\nduration: 30":                       false,
		"nodes: [{byzantine: [lie]}]":                  false,
		"nodes: 4\nfaults: [{link: {loss: 5}}]":        false,
		"nodes: 4\nfaults: [{crash: all, pause: all}]": false,
		"nodes: 4\nfaults: [{skew: {node: all}}]":      false,
	} {
		if err := validator.Validate(asJSON(t, text)); (err == nil) != valid || (refusal(text) == "<nil>") != valid {
			t.Errorf("%s\nvalid: %t\nschema: %v\nloader: %s", text, valid, err, refusal(text))
		}
	}
}

// loaderKeys adds every STRUCT.KEY that the loader takes under a type, with its description.
func loaderKeys(t reflect.Type, keys map[string]string) {
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice:
		loaderKeys(t.Elem(), keys)
	case reflect.Struct:
		for _, f := range strictyaml.Fields(t) {
			keys[t.Name()+"."+f.Key] = f.Tag.Get("doc")
			loaderKeys(f.Type, keys)
		}
	}
}

func TestEveryKeyIsDescribed(t *testing.T) {
	keys := map[string]string{}
	loaderKeys(reflect.TypeFor[Scenario](), keys)
	for name := range keyTable() {
		if _, ok := keys[name]; !ok {
			t.Errorf("keyTable has %s, which is no key", name)
		}
	}

	manual, err := os.ReadFile("README.md")
	ok(t, err)
	for name, doc := range keys {
		if doc == "" {
			t.Errorf("%s has no description", name)
		}
		_, key, _ := strings.Cut(name, ".")
		if !regexp.MustCompile("[`{ ]" + key + "[`:,}]").Match(manual) {
			t.Errorf("README.md lacks %s", name)
		}
	}
	for _, block := range strings.Split(string(manual), "```yaml\n")[1:] {
		text, _, _ := strings.Cut(block, "```")
		planOf(t, parsed(t, text))
	}
}
