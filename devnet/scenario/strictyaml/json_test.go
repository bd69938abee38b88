package strictyaml

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"gopkg.in/yaml.v3"
)

// plain returns what encoding/json would make of a node's source.
func plain(n *yaml.Node) any {
	switch {
	case n.Kind == yaml.MappingNode:
		object := map[string]any{}
		for i := 0; i < len(n.Content); i += 2 {
			object[n.Content[i].Value] = plain(n.Content[i+1])
		}
		return object
	case n.Kind == yaml.SequenceNode:
		list := []any{}
		for _, item := range n.Content {
			list = append(list, plain(item))
		}
		return list
	case n.Tag == nullTag:
		return nil
	case n.Tag == "!!str":
		return n.Value
	case n.Value == "true", n.Value == "false":
		return n.Value == "true"
	}
	return json.Number(n.Value)
}

// FuzzJSON checks that valid JSON means what encoding/json says, in each encoding.
func FuzzJSON(f *testing.F) {
	for _, text := range []string{
		`{"name": "lift-off \ud83d\ude80 a\/b \\ud83d \uD83D\uDE80 \u0000\b\f"}`,
		"\t{\t\"a\"\t:\t[\t1\t,\r\n\t\t-0.0E+3\t]\t,\"b\"\n:\nnull,\"c\":true}\t\n",
		"[\"\u007f\u0085\u2028\u2029\ufeff\ufffd\ufffe\uffff\", \"null\", \"\", \"a #b\", {}, []]",
		`{"` + strings.Repeat("k", 5000) + `":"` + strings.Repeat("v ", 40_000) + `"}`,
		strings.Repeat("[", MaxDepth) + strings.Repeat("]", MaxDepth), `"text"`, "12",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var want any
		d := json.NewDecoder(strings.NewReader(text))
		if d.UseNumber(); !utf8.ValidString(text) || !json.Valid([]byte(text)) || d.Decode(&want) != nil {
			t.Skip("not JSON")
		}
		for _, data := range []string{text, "\ufeff" + text, encodeUTF16("\ufeff"+text, binary.LittleEndian), encodeUTF16("\ufeff"+text, binary.BigEndian)} {
			n, err := Parse("f", []byte(data))
			if message := fmt.Sprint(err); strings.Contains(message, "duplicate key") ||
				strings.Contains(message, "nested more") && strings.Count(text, "[")+strings.Count(text, "{") > MaxDepth-1 && strings.Trim(text, "[]") != "" ||
				strings.Contains(message, "half of a character") && strings.ContainsRune(fmt.Sprint(want), utf8.RuneError) {
				continue
			}
			if err != nil || !reflect.DeepEqual(plain(n), want) {
				t.Fatalf("%.200q: %v", data, err)
			}
		}
	})
}

func TestJSONEscapesInYAML(t *testing.T) {
	n, err := Parse("f", []byte(`a: ["\/ \\/ \ud83d\ude80\/", '\/ \ud83d\ude80', x\/] # \/`))
	if want := map[string]any{"a": []any{`/ \/ 🚀/`, `\/ \ud83d\ude80`, `x\/`}}; err != nil || !reflect.DeepEqual(plain(n), want) {
		t.Errorf("got %v, %v", n, err)
	}
}

func TestBrokenJSONIsBlamedAsJSON(t *testing.T) {
	for text, want := range map[string]string{
		"{\n\t\"a\": 1,\n\t\"b\": [1}\n}": "f.json:3: not valid JSON: invalid character '}'",
		"// mine\n{\n\"a\": 1}":           "f.json:1: not valid JSON: invalid character '/'",
	} {
		if _, err := Parse("f.json", []byte(text)); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWholeNumbersAreExact(t *testing.T) {
	for text, want := range map[string]uint64{
		"4.0": 4, "1e3": 1000, "1E+3": 1000, "1.50e2": 150, "1200e-2": 12, "0.04e2": 4, "-0": 0, "-0.0": 0, "0e99999999999": 0,
		"9007199254740993.0": 1<<53 + 1, "1.8446744073709551615e19": 1<<64 - 1, `"18446744073709551615"`: 1<<64 - 1,
	} {
		var got struct{ N uint64 }
		if err := Decode("f", []byte(`{"n": `+text+"}"), &got); err != nil || got.N != want {
			t.Errorf("%s: got %d, %v", text, got.N, err)
		}
	}
}
