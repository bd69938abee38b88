package record

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// A LogLine is one line of a node's log.
type LogLine struct {
	Node  string
	At    time.Duration // from genesis
	Level hclog.Level
	Text  string // the message and its fields
	Raw   []byte // with its newline
}

// Logs merges the logs of some nodes while they grow.
type Logs struct {
	NameWidth int
	genesis   time.Time
	sources   []*logSource
}

type logSource struct {
	node, path string
	file       *os.File // nil until the node has started
	reader     *bufio.Reader
	partial    []byte
	head       *LogLine
}

// OpenLogs opens the logs of the selected nodes of a run, or of all.
func OpenLogs(dir string, selector scenario.Selector) (*Logs, error) {
	r, err := Open(dir)
	if err != nil {
		return nil, err
	}
	if len(selector) == 0 {
		selector = scenario.Selector{"all"}
	}
	nodes, err := scenario.Select(r.Plan, selector)
	if err != nil {
		return nil, err
	}
	l := &Logs{genesis: time.UnixMilli(r.Run.GenesisUnixMS)}
	for _, i := range nodes {
		name := r.Plan.Nodes[i].Name
		l.NameWidth = max(l.NameWidth, len(name))
		l.sources = append(l.sources, &logSource{node: name, path: filepath.Join(NodeDir(dir, name), LogFile)})
	}
	return l, nil
}

// Close closes the files.
func (l *Logs) Close() {
	for _, s := range l.sources {
		if s.file != nil {
			s.file.Close()
		}
	}
}

// Lines yields, by time, the whole lines written since the last call.
func (l *Logs) Lines() iter.Seq2[*LogLine, error] {
	return func(yield func(*LogLine, error) bool) {
		for open := slices.Clone(l.sources); ; {
			var err error
			open = slices.DeleteFunc(open, func(s *logSource) bool {
				if s.head == nil {
					err = errors.Join(err, s.advance(l.genesis))
				}
				return s.head == nil
			})
			if err != nil {
				yield(nil, err)
			}
			if err != nil || len(open) == 0 {
				return
			}
			first := slices.MinFunc(open, func(a, b *logSource) int { return int(a.head.At - b.head.At) })
			line := first.head
			if first.head = nil; !yield(line, nil) {
				return
			}
		}
	}
}

func (s *logSource) advance(genesis time.Time) (err error) {
	if s.file == nil {
		if s.file, err = os.Open(s.path); os.IsNotExist(err) {
			return nil
		} else if err != nil {
			return err
		}
		s.reader = bufio.NewReader(s.file)
	}
	raw, err := s.reader.ReadBytes('\n')
	if s.partial = append(s.partial, raw...); errors.Is(err, io.EOF) {
		return nil
	}
	s.head, s.partial = parseLog(s.node, s.partial, genesis), nil
	return err
}

// parseLog reads a line of hclog's JSON. Any other line is passed on as it is.
func parseLog(node string, raw []byte, genesis time.Time) *LogLine {
	line := &LogLine{Node: node, Level: hclog.Error, Text: strings.TrimSpace(string(raw)), Raw: raw}
	var fields map[string]json.RawMessage
	if json.Unmarshal(raw, &fields) != nil {
		return line
	}
	text := func(key string) (s string) {
		if json.Unmarshal(fields[key], &s) != nil {
			s = string(fields[key])
		}
		return s
	}
	if at, err := time.Parse(time.RFC3339Nano, text("@timestamp")); err == nil {
		line.At = at.Sub(genesis)
	}
	line.Level, line.Text = hclog.LevelFromString(text("@level")), text("@message")
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if value := text(key); strings.HasPrefix(key, "@") {
			continue
		} else if strings.ContainsAny(value, " \n") {
			line.Text += " " + key + "=" + string(fields[key])
		} else {
			line.Text += " " + key + "=" + value
		}
	}
	return line
}
