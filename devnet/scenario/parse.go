package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// Parse reads a scenario file. The name is for errors. Parse checks keys and
// types; Resolve checks what they mean.
func Parse(name string, data []byte) (*Scenario, error) {
	root, err := strictyaml.Parse(name, data)
	if err != nil {
		return nil, err
	}
	if err := refuseNewer(name, root); err != nil {
		return nil, err
	}
	if isProfile(root) {
		return nil, strictyaml.Errorf(name, strictyaml.Line(root.Line), "this is a program's profile, not a scenario; name it in one, as in nodes: [{count: 4, program: %q}]", name)
	}
	s := &Scenario{positions: strictyaml.Positions{}}
	d := strictyaml.Decoder{File: name, Positions: s.positions, Expand: longForm, Special: decodeScript}
	if err := d.Decode(root, "", reflect.ValueOf(s).Elem()); err != nil {
		return nil, err
	}
	return canonical(s), nil
}

// Load parses the file at path. The scenario's Dir becomes absolute, starting
// from the file's directory, and its Name defaults to the file's.
func Load(path string) (*Scenario, error) {
	data, err := strictyaml.ReadFile(path)
	if err != nil {
		return nil, err
	}
	s, err := Parse(path, data)
	if err != nil {
		return nil, err
	}
	if s.Dir, err = absolute(filepath.Dir(path), s.Dir); err != nil {
		return nil, err
	}
	if base := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)); s.Name == "" && checkTitle(base) == nil {
		s.Name = base
	}
	return s, nil
}

// Reopen parses and resolves a run directory's scenario, to report on the run.
// The binaries that it names need not exist any more.
func Reopen(name string, data []byte) (*Scenario, *Plan, error) {
	s, err := Parse(name, data)
	if err != nil {
		return nil, nil, err
	}
	p, err := resolve(s, false)
	if err != nil {
		return nil, nil, err
	}
	return s, p, nil
}

// ParseFault reads one fault as a scenario writes it, with or without the
// braces. A binary's path is made absolute, so that the fault means the same
// to another process.
func ParseFault(text string) (Fault, error) {
	var f Fault
	err := parseEntry("fault", text, reflect.ValueOf(&f).Elem())
	for _, binary := range Binaries(&f) {
		if err == nil {
			*binary, err = absolute("", *binary)
		}
	}
	return f, err
}

// ParseExpect reads one expectation as a scenario writes it, with or without
// the braces.
func ParseExpect(text string) (Expect, error) {
	var e Expect
	err := parseEntry("expectation", text, reflect.ValueOf(&e).Elem())
	return e, err
}

func parseEntry(name, text string, into reflect.Value) error {
	text = strings.TrimPrefix(strings.TrimSpace(strings.TrimPrefix(text, "\ufeff")), "- ")
	if !strings.HasPrefix(text, "{") && !strings.Contains(text, "\n") {
		text = "{" + text + "\n}"
	}
	root, err := parseArgument(name, text)
	if err != nil {
		return err
	}
	d := strictyaml.Decoder{File: name, NoLines: true, Expand: longForm, Special: decodeScript}
	return d.Decode(root, "", into)
}

// parseArgument parses YAML from the command line, where a line number is no help.
func parseArgument(name, text string) (*yaml.Node, error) {
	root, err := strictyaml.Parse(name, []byte(text))
	if e, ok := errors.AsType[*strictyaml.Error](err); ok {
		e.Line = 0
	}
	return root, err
}

// refuseNewer runs before decoding, which would blame a newer file's new keys.
func refuseNewer(name string, root *yaml.Node) error {
	for i := 0; root.Kind == yaml.MappingNode && i < len(root.Content); i += 2 {
		key, value := root.Content[i], root.Content[i+1]
		if v, err := strictyaml.ParseInt(value.Value); key.Value == "version" && err == nil && v > Version {
			return &strictyaml.Error{Position: strictyaml.Position{File: name, Line: value.Line}, Path: key.Value, Message: checkVersion(v).Error()}
		}
	}
	return nil
}

func isProfile(root *yaml.Node) bool {
	keys := map[string]bool{}
	for i := 0; root.Kind == yaml.MappingNode && i < len(root.Content); i += 2 {
		keys[root.Content[i].Value] = true
	}
	return keys["command"] && keys["head"] && !keys["nodes"]
}

func checkVersion(v int) error {
	if v < 0 || v > Version {
		return fmt.Errorf("this build reads scenarios of version %d, not version %d; upgrade cliquenet, or write version: %[1]d", Version, v)
	}
	return nil
}

// bareName is a name that can stand for its entry: in `nodes: [4]`, 4 could be a count.
var bareName = lazily(`^[a-zA-Z]`)

// longForm spells out `nodes: 4`, one command in place of several, and the shorthands.
func longForm(t reflect.Type, n *yaml.Node) *yaml.Node {
	word := func(s string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: s, Line: n.Line} }
	of := func(kind yaml.Kind, content ...*yaml.Node) *yaml.Node {
		return &yaml.Node{Kind: kind, Content: content, Line: n.Line}
	}
	isList := func(n *yaml.Node) bool { return n.Kind == yaml.SequenceNode }
	var key string
	if t.Kind() == reflect.Struct && n.Kind != yaml.MappingNode {
		key = cmp.Or(inRole(t, shorthand)...)
	}
	switch {
	case t == reflect.TypeFor[[]Group]() && n.Kind == yaml.ScalarNode:
		return of(yaml.SequenceNode, of(yaml.MappingNode, word("name"), word(defaultGroup), word("count"), n))
	case t == reflect.TypeFor[[][]string]() && n.Kind == yaml.SequenceNode && len(n.Content) > 0 && !slices.ContainsFunc(n.Content, isList):
		return of(yaml.SequenceNode, n)
	case t == reflect.TypeFor[Restart]() && isPick(n):
		return of(yaml.MappingNode, word("node"), n)
	case t == reflect.TypeFor[[]Selector]() && isPick(n):
		return of(yaml.SequenceNode, n)
	case t == reflect.TypeFor[Selector]() && isList(n) && len(n.Content) == 1 && isPick(n.Content[0]):
		return n.Content[0]
	case key == "name" && (n.Tag != "!!str" || !bareName.MatchString(n.Value)):
	case key != "" && n.Kind == yaml.ScalarNode, key == "node" && n.Kind == yaml.SequenceNode:
		return of(yaml.MappingNode, word(key), n)
	}
	return n
}

// absolute returns a path that is relative to dir, or to the working directory
// if dir is empty, as an absolute one.
func absolute(dir, path string) (string, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return "", fmt.Errorf("the working directory is unknown (%w); use an absolute path", err)
	}
	return path, nil
}
