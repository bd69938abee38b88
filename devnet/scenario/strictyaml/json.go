package strictyaml

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"gopkg.in/yaml.v3"
)

// escapes matches each escape of a quoted string. Its groups are those that
// the YAML library lacks: a slash, a surrogate pair, and half of a pair.
var escapes = regexp.MustCompile(`\\(?:(/)|(u(?i:d[89ab][0-9a-f]{2})\\u(?i:d[c-f][0-9a-f]{2}))|(u(?i:d[89a-f][0-9a-f]{2}))|.)`)

// A jsonReader turns valid JSON, much of which the YAML library refuses, into
// that library's nodes.
type jsonReader struct {
	name, text string
	tokens     *json.Decoder
	read       int64 // the end of the last token
	line       int
}

func parseJSON(name, text string) (*yaml.Node, error) {
	r := jsonReader{name, text, json.NewDecoder(strings.NewReader(text)), 0, 1}
	r.tokens.UseNumber()
	return r.value(1)
}

// next returns a token, and its source with the punctuation before it.
func (r *jsonReader) next() (json.Token, string, error) {
	token, err := r.tokens.Token()
	source := r.text[r.read:r.tokens.InputOffset()]
	r.read += int64(len(source))
	r.line += strings.Count(source, "\n")
	return token, source, err
}

func (r *jsonReader) value(depth int) (*yaml.Node, error) {
	token, source, err := r.next()
	if err != nil {
		return nil, err
	}
	if depth > MaxDepth {
		return nil, tooDeep(r.name, r.line)
	}
	n := &yaml.Node{Kind: yaml.ScalarNode, Line: r.line, Value: fmt.Sprint(token)}
	switch token := token.(type) {
	case nil:
		n.Tag, n.Value = nullTag, "null"
	case string:
		n.Tag = "!!str"
		return n, r.wholeCharacters(source)
	case json.Delim:
		n.Kind, n.Value = yaml.SequenceNode, ""
		if token == '{' {
			n.Kind = yaml.MappingNode
		}
		for r.tokens.More() {
			child, err := r.value(depth + 1)
			if err != nil {
				return nil, err
			}
			n.Content = append(n.Content, child)
		}
		_, _, err = r.next()
	}
	return n, err
}

// wholeCharacters refuses half of a surrogate pair, which would silently become U+FFFD.
func (r *jsonReader) wholeCharacters(source string) error {
	for _, match := range escapes.FindAllStringSubmatch(source, -1) {
		if match[3] != "" {
			return Errorf(r.name, Line(r.line), "%s is half of a character; add its other half, or write the character itself", match[0])
		}
	}
	return nil
}

// jsonError says why a text is not JSON.
func jsonError(name, text string) error {
	err := json.Unmarshal([]byte(text), new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok && syntax.Offset > 0 {
		text = text[:syntax.Offset-1]
	}
	return Errorf(name, Line(1+strings.Count(text, "\n")), "not valid JSON: %v; check the commas, quotes and brackets, and remove any comment", err)
}

// hideEscapes puts a mark in place of the backslashes of the JSON escapes that
// the YAML library lacks. Only the library knows which of them are in double
// quotes, so restoreEscapes settles their meaning afterwards.
func hideEscapes(text, mark string) string {
	return escapes.ReplaceAllStringFunc(text, func(escape string) string {
		if match := escapes.FindStringSubmatch(escape); match[1] == "" && match[2] == "" {
			return escape
		}
		return mark + strings.ReplaceAll(escape[1:], `\`, "|") + mark
	})
}

func restoreEscapes(n *yaml.Node, mark string) {
	parts := strings.Split(n.Value, mark)
	for i := 1; i < len(parts); i += 2 {
		parts[i] = `\` + strings.ReplaceAll(parts[i], "|", `\`)
		if n.Style&yaml.DoubleQuotedStyle != 0 {
			_ = json.Unmarshal([]byte(`"`+parts[i]+`"`), &parts[i]) // it is a valid escape
		}
	}
	n.Value = strings.Join(parts, "")
	for _, child := range n.Content {
		restoreEscapes(child, mark)
	}
}
