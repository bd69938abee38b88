// Package strictyaml reads users' YAML and JSON files into structs and refuses,
// with the line and a likely fix, whatever a lenient reader would guess at or ignore.
package strictyaml

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"
	"strings"

	"gopkg.in/yaml.v3"
)

// Limits on a file.
const (
	MaxBytes = 1 << 20
	MaxDepth = 32
	// MaxExpanded bounds the bytes that a file would take without aliases.
	MaxExpanded = 4 << 20
)

// Parse returns a file's one document. It is within the limits and has no
// duplicate key, and each alias in it is replaced by the value it stands for.
func Parse(name string, data []byte) (*yaml.Node, error) {
	text, err := toText(name, data)
	if err != nil {
		return nil, err
	}
	parse := parseYAML
	if json.Valid([]byte(text)) {
		parse = parseJSON
	}
	root, err := parse(name, text)
	if err != nil {
		return nil, err
	}
	e := expander{name: name, anchors: map[*yaml.Node]extent{}}
	if _, err := e.expand(root, 1); err != nil {
		return nil, err
	}
	return root, nil
}

// version12 matches up to the last digit of a %YAML 1.2 directive. The library
// takes only 1.1, and what the two read differently is refused or kept as text.
var version12 = regexp.MustCompile(`^((?:[ \t]*(?:#.*)?\n|%.*\n)*%YAML[ \t]+1\.)2\b`)

func parseYAML(name, source string) (*yaml.Node, error) {
	if err := refuseInvisible(name, source); err != nil {
		return nil, err
	}
	text, mark := version12.ReplaceAllString(source, "${1}1"), ""
	docs, err := documents(text)
	if err != nil && strings.Contains(err.Error(), "escape") {
		mark = fmt.Sprintf("Z%.6x", sha256.Sum256([]byte(text))) // no text holds its own hash
		text = hideEscapes(text, mark)
		docs, err = documents(text)
	}
	switch {
	case err != nil && strings.HasSuffix(strings.ToLower(name), ".json") && strings.IndexAny(strings.TrimSpace(source), "{/") == 0:
		return nil, jsonError(name, source)
	case err != nil:
		return nil, syntaxError(name, text, err)
	case len(docs) == 0:
		return nil, Errorf(name, 1, "the file is empty; write its keys, one per line, as KEY: VALUE")
	case len(docs) > 1:
		return nil, Errorf(name, Line(docs[1].Line), "a second document starts here; remove the --- or move the rest to its own file")
	case mark != "":
		restoreEscapes(docs[0], mark)
	}
	return docs[0].Content[0], nil
}

// documents returns the first two documents that hold anything.
func documents(text string) ([]*yaml.Node, error) {
	var docs []*yaml.Node
	for d := yaml.NewDecoder(strings.NewReader(text)); len(docs) < 2; {
		doc := new(yaml.Node)
		if err := d.Decode(doc); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(doc.Content) > 0 && !blank(doc.Content[0]) {
			docs = append(docs, doc)
		}
	}
	return docs, nil
}

const nullTag = "!!null"

// blank reports whether nothing at all is written, which is one way to say null.
func blank(n *yaml.Node) bool { return n.Tag == nullTag && n.Value == "" }

const quoteTemplates = `put text that holds a template in quotes, as in "{{.Dir}}"`

func syntaxError(name, text string, err error) error {
	line, problem := 1, strings.TrimPrefix(err.Error(), "yaml: ")
	if _, scanErr := fmt.Sscanf(problem, "line %d:", &line); scanErr == nil {
		_, problem, _ = strings.Cut(problem, ": ")
	}
	lines := strings.SplitAfter(text, "\n")
	const cheapToSearch = 64 << 10
	if len(text) <= cheapToSearch {
		line = firstBadLine(lines)
	}
	line = min(line, len(lines))
	indent := lines[line-1][:len(lines[line-1])-len(strings.TrimLeft(lines[line-1], " \t-"))]
	fix := "check the indentation, and quote text that holds any of : # [ ] { } , * & % @"
	switch {
	case strings.Contains(indent, "\t"), strings.Contains(problem, "tab character"):
		return Errorf(name, Line(line), "the line is indented with a tab; use spaces")
	case strings.Contains(problem, "max depth"):
		return tooDeep(name, line)
	case strings.HasPrefix(lines[line-1], "```"):
		return Errorf(name, Line(line), "the line is a Markdown fence, not YAML; delete it")
	case strings.Contains(lines[line-1], "\u00a0"):
		fix = "replace the line's no-break space (U+00A0) with an ordinary one"
	case line > 1 && strings.Contains(lines[line-2], ":\u00a0"):
		// Without its space the key is plain text, which runs on to the next line.
		return Errorf(name, Line(line-1), "a no-break space (U+00A0) follows the colon; use an ordinary space")
	case strings.Contains(problem, "incompatible YAML"):
		fix = "write %YAML 1.2, or remove the line"
	case strings.Contains(problem, "unknown anchor"):
		fix = "define it with & above its first use, or quote text that starts with *"
	case strings.Contains(problem, "','") && strings.Contains(lines[line-1], "{{"):
		fix = quoteTemplates + ", and close every bracket"
	case strings.Contains(problem, "','"):
		fix = "close the bracket or add the comma, and quote text that holds any of [ ] { } , ?"
	case strings.Contains(problem, "end of stream"):
		fix = "close the quotation mark"
	case strings.Contains(problem, "escape"):
		fix = "put text with backslashes in single quotes"
	}
	return Errorf(name, Line(line), "not valid YAML: %.120s; %s", problem, fix)
}

// firstBadLine finds the fewest lines that fail as the whole file does. The
// library's own line is often where the enclosing block began, or is missing.
func firstBadLine(lines []string) int {
	failure := func(count int) string {
		// The library words an error differently on the very first line.
		_, err := documents("\n" + strings.Join(lines[:count], ""))
		return fmt.Sprint(err)
	}
	whole := failure(len(lines))
	return 1 + sort.Search(len(lines), func(i int) bool { return failure(i+1) == whole })
}

func tooDeep(name string, line int) error {
	return Errorf(name, Line(line), "values are nested more than %d deep; remove the extra brackets or levels", MaxDepth)
}

// An extent is the size of a value with its aliases expanded.
type extent struct{ bytes, depth int }

// An expander measures each anchor once, so that a bomb costs only its own length.
type expander struct {
	name    string
	anchors map[*yaml.Node]extent
}

func (e *expander) expand(n *yaml.Node, depth int) (extent, error) {
	if n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str" {
		return extent{}, Errorf(e.name, Line(n.Line), "the tag %s is not supported; remove it, or quote text that starts with !", Quote(n.Tag))
	}
	if depth > MaxDepth {
		return extent{}, tooDeep(e.name, n.Line)
	}
	const overhead = 4 // punctuation, which also makes empty values count
	total := extent{overhead + len(n.Value), 1}
	for i, child := range n.Content {
		size, err := e.child(child, depth+1)
		if err != nil {
			return extent{}, err
		}
		total = extent{total.bytes + size.bytes, max(total.depth, size.depth+1)}
		if total.bytes > MaxExpanded {
			return extent{}, Errorf(e.name, Line(child.Line), "the file expands to more than %d MiB; use fewer aliases", MaxExpanded>>20)
		}
		if child.Kind == yaml.AliasNode {
			n.Content[i] = child.Alias
		}
	}
	if n.Anchor != "" {
		e.anchors[n] = total
	}
	return total, e.checkKeys(n)
}

func (e *expander) child(n *yaml.Node, depth int) (extent, error) {
	if n.Kind != yaml.AliasNode {
		return e.expand(n, depth)
	}
	size, finished := e.anchors[n.Alias]
	if !finished {
		return extent{}, Errorf(e.name, Line(n.Line), "the alias %s is inside its own anchor; move it out", Quote(n.Value))
	}
	if depth+size.depth-1 > MaxDepth {
		return extent{}, tooDeep(e.name, n.Line)
	}
	return size, nil
}

func (e *expander) checkKeys(n *yaml.Node) error {
	if n.Kind != yaml.MappingNode {
		return nil
	}
	lines := map[string]int{}
	for i := 0; i < len(n.Content); i += 2 {
		key := n.Content[i]
		if key.Kind != yaml.ScalarNode {
			return Errorf(e.name, Line(key.Line), "a key is %s; write KEY: VALUE, with one pair of braces, or %s", describe(key), quoteTemplates)
		}
		if first, repeated := lines[key.Value]; repeated {
			return Errorf(e.name, Line(key.Line), "duplicate key %s, first on line %d; keep one of them", Quote(key.Value), first)
		}
		lines[key.Value] = key.Line
	}
	return nil
}
