package strictyaml

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/xrash/smetrics"
)

// A Position is where a value was written. Line is 0 for a source without
// lines, such as a flag.
type Position struct {
	File string
	Line int
}

// Positions maps the path of each decoded value, such as "faults[2].at", to
// where it was written. The path of the whole document is "".
type Positions map[string]Position

// Find returns the position of a value, or for a key that was left out, that
// of the entry that lacks it. A list item that was never read has none.
func (p Positions) Find(path string) Position {
	for {
		if at, ok := p[path]; ok || path == "" || strings.HasSuffix(path, "]") {
			return at
		}
		path = path[:max(0, strings.LastIndexByte(path, '.'))]
	}
}

// Key returns the path of a key of the mapping at path.
func Key(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

// Item returns the path of an item of the list at path.
func Item(path string, index int) string { return path + "[" + strconv.Itoa(index) + "]" }

// An Error is a mistake in a user's file.
type Error struct {
	Position
	Path    string
	Message string // the cause, a semicolon, and the likely fix
}

// Errorf returns an Error at a line of a file, for a mistake found after decoding.
func Errorf(file string, line Line, format string, args ...any) error {
	return &Error{Position: Position{file, int(line)}, Message: fmt.Sprintf(format, args...)}
}

// Error returns "FILE:LINE: PATH: MESSAGE" without the parts that are not
// known, on one line that is safe to print on a terminal.
func (e *Error) Error() string {
	where := e.File
	if e.Line > 0 {
		where += ":" + strconv.Itoa(e.Line)
	}
	var b strings.Builder
	for _, part := range []string{where, e.Path} {
		if part != "" {
			b.WriteString(part + ": ")
		}
	}
	return printable(b.String() + e.Message)
}

func printable(s string) string {
	var b strings.Builder
	for _, r := range s {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// Quote returns a user's text for a message: quoted, escaped and cut short.
func Quote(text string) string {
	const most = 70
	if short := fmt.Sprintf("%.*s", most, text); len(short) < len(text) {
		return strconv.Quote(short) + "…"
	}
	return strconv.Quote(text)
}

// Suggest returns the fix for a word that is none of the choices: the choice
// that it is a slip for, or else a list of them.
func Suggest(word string, choices []string) string {
	const longestWord, longestList = 64, 20
	word = strings.ToLower(word[:min(len(word), longestWord)])
	best, least := "", max(min(len(word)/2, 2), len(word)/3)+1
	for _, choice := range choices {
		lower := strings.ToLower(choice)
		distance := smetrics.WagnerFischer(word, lower, 1, 1, 1)
		if len(word) >= 4 && strings.HasPrefix(lower, word) {
			distance = min(distance, 2)
		}
		if distance < least {
			best, least = choice, distance
		}
	}
	switch {
	case best != "":
		return "did you mean " + strconv.Quote(best) + "?"
	case len(choices) > longestList:
		return "use one of " + strings.Join(choices[:longestList], ", ") + ", …"
	}
	return "use one of " + strings.Join(choices, ", ")
}
