package record

import (
	"bytes"
	"cmp"
	"encoding/json"
	"iter"
	"maps"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// A LogLine is the line at which a node's log stands.
type LogLine struct {
	Node  int
	At    time.Duration // from genesis
	Level hclog.Level
	Raw   []byte
}

// Logs merges the logs of some nodes while they grow.
type Logs struct {
	nodes   []int
	least   hclog.Level
	readers []*Reader
	origin  time.Time
}

// Logs returns the logs of some nodes, from a level up.
func (r *Run) Logs(nodes []int, least hclog.Level) *Logs {
	l := &Logs{nodes, least, r.Readers(), r.LogOrigin()}
	if size := 4 * chunk / max(len(nodes), 1); size > chunk {
		for _, n := range nodes {
			l.readers[n].log.buf = make([]byte, size) // each chunk opens the file again
		}
	}
	return l
}

// GoneMS returns the latest time to which the reading of some node had to skip,
// since what came before was dropped, or 0.
func (l *Logs) GoneMS() (atMS int64) {
	for _, n := range l.nodes {
		atMS = max(atMS, l.readers[n].log.gone.AtMS)
	}
	return atMS
}

// LogOrigin returns what the times of log lines count from: genesis, or if the
// nodes never got ready, the first line of any of them.
func (r *Run) LogOrigin() time.Time {
	origin := time.UnixMilli(r.GenesisUnixMS)
	if r.GenesisUnixMS != 0 || r.Mode != Real || r.Dir == "" {
		return origin
	}
	var firsts []time.Time
	for _, reader := range r.Readers() {
		var at time.Time
		if line, _ := reader.log.next(reader.dir); at.UnmarshalText(peek(line, `@timestamp":`)) == nil { // whoever reads on meets its error
			firsts = append(firsts, at)
		}
	}
	if firsts == nil {
		return origin
	}
	return slices.MinFunc(firsts, time.Time.Compare)
}

// Lines yields, by time, the lines written since the last call. Each is valid until the next.
func (l *Logs) Lines() iter.Seq2[*LogLine, error] {
	return func(yield func(*LogLine, error) bool) {
		var heads []*LogLine // the earliest last
		push := func(line *LogLine) bool {
			err := l.advance(line)
			if line.Raw != nil {
				i, _ := slices.BinarySearchFunc(heads, line, func(a, b *LogLine) int { return cmp.Or(cmp.Compare(b.At, a.At), b.Node-a.Node) })
				heads = slices.Insert(heads, i, line)
			}
			return err == nil || yield(nil, err)
		}
		for _, n := range l.nodes {
			if !push(&LogLine{Node: n}) {
				return
			}
		}
		for len(heads) > 0 {
			line := heads[len(heads)-1]
			if heads = heads[:len(heads)-1]; !yield(line, nil) || !push(line) {
				return
			}
		}
	}
}

// advance finds the level and the time of a line without decoding the rest. One
// that is not hclog's, such as a panic's, counts as an error.
func (l *Logs) advance(line *LogLine) (err error) {
	for r := l.readers[line.Node]; ; {
		if line.Raw, err = r.log.next(r.dir); line.Raw == nil {
			return err
		}
		if l.below(line.Raw) {
			continue
		}
		line.At, line.Level = 0, hclog.Error
		if level := peek(line.Raw, `@level":`); level != nil {
			line.Level = hclog.LevelFromString(string(level))
		}
		if line.Level >= l.least {
			var at time.Time
			if at.UnmarshalText(peek(line.Raw, `@timestamp":`)) == nil {
				line.At = at.Sub(l.origin)
			}
			return nil
		}
	}
}

// below is a quick test for most of the lines that are not wanted: hclog writes the level first.
func (l *Logs) below(line []byte) bool {
	const key = `{"@level":"`
	if len(line) < len(key)+len(`debug"`) || string(line[:len(key)]) != key || line[len(line)-1] != '}' {
		return false
	}
	level := line[len(key):]
	return l.least > hclog.Info && string(level[:5]) == `info"` || l.least > hclog.Debug && string(level[:6]) == `debug"`
}

// peek returns the string after the end of a key. Inside a value, the key's quote would be escaped.
func peek(line []byte, key string) []byte {
	if _, rest, found := bytes.Cut(line, []byte(key)); found && line[0] == '{' && line[len(line)-1] == '}' {
		if rest, found = bytes.CutPrefix(bytes.TrimLeft(rest, " "), []byte(`"`)); found {
			return rest[:max(bytes.IndexByte(rest, '"'), 0)]
		}
	}
	return nil
}

// AppendText appends the message and its fields, or the line as it is if it is not JSON.
func (line *LogLine) AppendText(text []byte) []byte {
	if plain := appendPlain(text, line.Raw); plain != nil {
		return plain
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(line.Raw, &fields) != nil {
		return append(text, bytes.TrimSpace(line.Raw)...)
	}
	for _, key := range slices.Insert(slices.Sorted(maps.Keys(fields)), 0, "@message") {
		var value string
		if json.Unmarshal(fields[key], &value) != nil {
			value = string(fields[key])
		}
		text = appendField(text, []byte(key), []byte(value), fields[key])
		delete(fields, "@message")
	}
	return text
}

// appendPlain is a faster AppendText for the usual line: as hclog orders and
// spaces it, with only numbers and unescaped strings. For any other it returns nil.
func appendPlain(text, line []byte) []byte {
	if !bytes.HasPrefix(line, []byte(`{"@level":`)) || line[len(line)-1] != '}' || bytes.IndexByte(line, '\\') >= 0 {
		return nil
	}
	for rest := line[1:]; len(rest) > 0; {
		end := bytes.IndexByte(rest[1:], '"') + 1
		if rest[0] != '"' || end == 0 || len(rest) < end+4 || rest[end+1] != ':' {
			return nil
		}
		key, value := rest[1:end], rest[end+2:]
		rest, end = value, bytes.IndexByte(value[1:], '"')+2
		switch {
		case rest[0] == '"' && end > 1:
			value = rest[1 : end-1]
		case '0' <= rest[0] && rest[0] <= '9':
			end = bytes.IndexAny(rest, ",}")
			if value = rest[:end]; value[end-1] < '0' || value[end-1] > '9' {
				return nil
			}
		default:
			return nil
		}
		if rest[end] != ',' && end != len(rest)-1 {
			return nil
		}
		text, rest = appendField(text, key, value, rest[:end]), rest[end+1:]
	}
	return text
}

// Uncoloured returns a message without the colour codes that many programs print even into a pipe.
func Uncoloured(message []byte) []byte {
	if bytes.IndexByte(message, '\x1b') < 0 {
		return message
	}
	return colourCode().ReplaceAll(message, nil)
}

var colourCode = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\x1b\[[0-9;]*m`) })

func appendField(text, key, value, quoted []byte) []byte {
	switch {
	case string(key) == "@message":
		return append(text, Uncoloured(value)...)
	case bytes.HasPrefix(key, []byte("@")):
		return text
	case bytes.IndexByte(value, ' ') >= 0 || bytes.IndexByte(value, '\n') >= 0:
		value = quoted
	}
	return append(append(append(append(text, ' '), key...), '='), value...)
}
