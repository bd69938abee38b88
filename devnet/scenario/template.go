package scenario

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"text/template"
	"text/template/parse"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// A text is one string of a program, and where it was written.
type text struct {
	source   string
	template *template.Template // nil if the source has no action
	position strictyaml.Position
	at       path
}

var (
	actions = lazily(`(?s){{.*?}}`)
	// The library's errors are text alone.
	templatePlace   = lazily(`^template: [^:]*:(\d+)(?::\d+)?: (?:executing ".*?" )?`)
	unknownField    = lazily(`can't evaluate field (\w+) in type \*?scenario\.(\w+)`)
	unknownFunction = lazily(`function "(\w+)" not defined`)

	errTooLong = fmt.Errorf("the text comes to over %d MiB", maxExpansion>>20)
	errTooSlow = errors.New("the template takes too many steps")
)

func (r *resolver) text(at path, source string) *text {
	t := &text{source: source, position: r.positions.Find(string(at)), at: at}
	if t.position.File == "" { // a list that was written as its one item
		t.position = r.positions.Find(string(at[:max(0, strings.LastIndexByte(string(at), '['))]))
	}
	if r.err != nil || !strings.Contains(source, "{{") {
		return t
	}
	if strings.Count(source, "{{") > maxActions {
		r.failf(at, "the template has over %d actions; use range", maxActions)
		return t
	}
	var err error
	if t.template, err = template.New("").Option("missingkey=error").Funcs(functions(r.dir)).Parse(source); err != nil {
		r.err = t.explain(err)
		return t
	}
	for _, defined := range t.template.Templates() {
		meter(defined.Root)
	}
	return t
}

// meter makes every pass through a part of a template write, if only nothing,
// so that the writer can end a loop that has no output.
func meter(list *parse.ListNode) {
	if list == nil {
		return
	}
	for _, node := range list.Nodes {
		var branch parse.BranchNode
		switch n := node.(type) {
		case *parse.RangeNode:
			branch = n.BranchNode
		case *parse.IfNode:
			branch = n.BranchNode
		case *parse.WithNode:
			branch = n.BranchNode
		}
		meter(branch.List)
		meter(branch.ElseList)
	}
	var metered []parse.Node
	for _, node := range list.Nodes {
		metered = append(metered, &parse.TextNode{NodeType: parse.NodeText}, node)
	}
	list.Nodes = append(metered, &parse.TextNode{NodeType: parse.NodeText})
}

// An expansion is a template's output, bounded in size, steps and time.
type expansion struct {
	out      []byte
	steps    int
	deadline time.Time
}

func (e *expansion) Write(data []byte) (int, error) {
	switch e.steps++; {
	case len(e.out)+len(data) > maxExpansion:
		return 0, errTooLong
	case e.steps > maxSteps, e.steps%64 == 0 && time.Now().After(e.deadline):
		return 0, errTooSlow
	}
	e.out = append(e.out, data...)
	return len(data), nil
}

func (t *text) expand(f *Facts) (string, error) {
	if t.template == nil {
		return t.source, nil
	}
	e := expansion{deadline: time.Now().Add(maxExpansionTime)}
	if err := t.template.Execute(&e, f); err != nil {
		return "", t.explain(err)
	}
	return string(e.out), nil
}

// word is expand for what is handed to a program.
func (t *text) word(f *Facts) (string, error) {
	word, err := t.expand(f)
	if strings.ContainsRune(word, 0) {
		return "", t.errorf("a program cannot be given a NUL character; remove it, or pass bytes through hex or base64")
	}
	return word, err
}

func expandAll(texts map[string]*text, f *Facts, expand func(*text, *Facts) (string, error)) (map[string]string, error) {
	values, size := map[string]string{}, 0
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		value, err := expand(texts[name], f)
		if err != nil {
			return nil, err
		}
		if size += len(value); size > 4*maxExpansion {
			return nil, texts[name].errorf("the entries come to over %d MiB; have prepare write the large ones", 4*maxExpansion>>20)
		}
		values[name] = value
	}
	return values, nil
}

func (t *text) errorf(format string, args ...any) *strictyaml.Error {
	return &strictyaml.Error{Position: t.position, Path: string(t.at), Message: fmt.Sprintf(format, args...)}
}

// explain gives one of the library's errors a place in the user's file, and a fix.
func (t *text) explain(err error) error {
	cause, fix := err.Error(), `correct the template, or write {{"{{"}} for the braces themselves`
	line := 1
	if place := templatePlace.FindStringSubmatch(cause); place != nil {
		line, _ = strconv.Atoi(place[1]) // it is digits
		cause = cause[len(place[0]):]
	}
	if unknown := unknownField.FindStringSubmatch(cause); unknown != nil {
		cause, fix = "there is no ."+unknown[1]+" here", suggestFact(unknown[1], unknown[2])
	} else if unknown := unknownFunction.FindStringSubmatch(cause); unknown != nil {
		cause, fix = "unknown function "+unknown[1], strictyaml.Suggest(unknown[1], slices.Sorted(maps.Keys(functions(""))))
		if _, ok := reflect.TypeFor[Facts]().FieldByName(unknown[1]); ok {
			fix = "write ." + unknown[1] + ", with the dot"
		}
	} else if errors.Is(err, errTooLong) || errors.Is(err, errTooSlow) {
		fix = "make its loops shorter"
	} else if errors.Is(err, errUnread) {
		fix = "have setup or prepare write it first"
	}
	if strings.Contains(strings.TrimSpace(t.source), "\n") {
		cause = fmt.Sprintf("in line %d of the text, %s", line, cause)
	}
	explained := t.errorf("%.300s; %s", cause, fix)
	if errors.Is(err, errUnread) {
		return unreadError{explained}
	}
	return explained
}

// An unreadError is no mistake before a run, whose setup may write the file.
type unreadError struct{ error }

func suggestFact(name, of string) string {
	t, ok := map[string]reflect.Type{"Peer": reflect.TypeFor[Peer](), "keyPair": reflect.TypeFor[keyPair]()}[of]
	if !ok {
		t = reflect.TypeFor[Facts]()
	} else if _, outer := reflect.TypeFor[Facts]().FieldByName(name); outer {
		return "write $." + name + " inside a range or a with"
	}
	var names []string
	for _, f := range reflect.VisibleFields(t) {
		if !f.Anonymous {
			names = append(names, "."+f.Name)
		}
	}
	return strictyaml.Suggest("."+name, names)
}
