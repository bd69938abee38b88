package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"
)

// A console writes results to standard output and progress to standard error.
// All text passes through harmless, since much of it comes from users.
type console struct {
	out, err io.Writer
	json     bool
	colour   bool
	width    int  // of the terminal on standard error, or 0 if it is none
	bar      bool // a line of progress is showing
}

func terminalWidth(w io.Writer) int {
	file, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" {
		return 0
	}
	if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}

func newConsole(c *cli.Context) *console {
	out, err := c.App.Writer, c.App.ErrWriter
	return &console{out: out, err: err, json: c.Bool("json"), width: terminalWidth(err), colour: terminalWidth(out) > 0 && os.Getenv("NO_COLOR") == ""}
}

// harmless replaces what a terminal would obey instead of showing.
func harmless(text string) string {
	return strings.Map(func(r rune) rune {
		if obeyed(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func obeyed(r rune) bool {
	return r != '\n' && r != '\t' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r))
}

// appendHarmlessJSON escapes those of them that JSON allows in a string, and so keeps its value.
func appendHarmlessJSON(text, encoded []byte) []byte {
	if !slices.ContainsFunc(encoded, func(b byte) bool { return b > '~' }) {
		return append(text, encoded...)
	}
	for _, r := range string(encoded) {
		if obeyed(r) {
			text = fmt.Appendf(text, `\u%04x`, r)
		} else {
			text = utf8.AppendRune(text, r)
		}
	}
	return text
}

// The colours, as SGR codes.
const (
	green  = "32"
	red    = "31;1"
	yellow = "33"
)

// printf writes a line of the result.
func (c *console) printf(format string, args ...any) { c.labelled("", "", format, args...) }

// labelled writes a line of the result after a coloured label.
func (c *console) labelled(colour, label, format string, args ...any) {
	c.clearBar()
	if c.colour && label != "" {
		label = "\x1b[" + colour + "m" + label + "\x1b[0m"
	}
	fmt.Fprintln(c.out, label+harmless(fmt.Sprintf(format, args...)))
}

// notef writes a line of progress.
func (c *console) notef(format string, args ...any) {
	c.clearBar()
	fmt.Fprintln(c.err, harmless(fmt.Sprintf(format, args...)))
}

// progress redraws the progress bar, on a terminal only.
func (c *console) progress(done float64, format string, args ...any) {
	if c.width == 0 {
		return
	}
	const cells = 20
	filled := int(cells * min(max(done, 0), 1))
	line := []rune("[" + strings.Repeat("=", filled) + strings.Repeat(" ", cells-filled) + "] " + harmless(fmt.Sprintf(format, args...)))
	fmt.Fprint(c.err, "\r", string(line[:min(len(line), c.width-1)]), "\x1b[K")
	c.bar = true
}

func (c *console) clearBar() {
	if c.bar {
		fmt.Fprint(c.err, "\r\x1b[K")
		c.bar = false
	}
}

// table writes rows whose cells are separated by tabs.
func (c *console) table(rows []string) {
	c.clearBar()
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, harmless(strings.Join(rows, "\n")))
	_ = w.Flush() // into memory
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(c.out, strings.TrimRight(line, " \n"))
	}
}

// result prints a value as JSON if that was asked for, and otherwise calls show.
func result[T any](c *console, value T, show func()) error {
	if c.clearBar(); !c.json {
		show()
		return nil
	}
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := c.out.Write(appendHarmlessJSON(nil, encoded.Bytes()))
	return err
}

// every returns a function that reports true at most once per interval.
func every(interval time.Duration) func() bool {
	last := time.Now()
	return func() bool {
		due := time.Since(last) >= interval
		if due {
			last = time.Now()
		}
		return due
	}
}

// clock formats milliseconds from genesis.
func clock(ms int64) string {
	if -1000 < ms && ms < 1000 {
		return fmt.Sprintf("%dms", ms)
	}
	return fmt.Sprintf("%.1fs", float64(ms)/1000)
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
