package sandbox

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

const (
	logLimit  = 64 << 20 // over all of a node's lives
	lineLimit = 1 << 20

	// cutFile, beside a log, says that it is not whole, even if the supervisor is killed.
	cutFile = record.LogFile + ".cut"
)

// A log is a node's node.log: what it printed, in the format of a validator's.
type log struct {
	dir  *os.Root
	file *os.File
	room int64
	cut  atomic.Bool // something is missing from it
	fail func(error)
}

func openLog(dir string, limit int64, fail func(error)) (*log, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	file, err := root.OpenFile(record.LogFile, os.O_CREATE|os.O_RDWR|os.O_APPEND, 0o644)
	if err != nil {
		return nil, errors.Join(err, root.Close())
	}
	info, err := file.Stat()
	if last := []byte{0}; err == nil && info.Size() > 0 {
		if _, err = file.ReadAt(last, info.Size()-1); err == nil && last[0] != '\n' {
			_, err = file.WriteString("\n") // a supervisor was killed in the middle of a line
		}
	}
	if err != nil {
		return nil, errors.Join(err, file.Close(), root.Close())
	}
	return &log{dir: root, file: file, room: limit - info.Size(), fail: fail}, nil
}

func (l *log) Close() error { return errors.Join(l.file.Close(), l.dir.Close()) }

func (l *log) markCut() {
	if !l.cut.Swap(true) {
		if err := l.dir.WriteFile(cutFile, nil, 0o644); err != nil {
			l.fail(err)
		}
	}
}

// FindCuts adds to a record the logs that were cut since it was last saved.
func FindCuts(run *record.Run) {
	for i, n := range run.Nodes {
		if _, err := os.Stat(filepath.Join(record.NodeDir(run.Dir, n.Name), cutFile)); err == nil {
			noteCut(run, i)
		}
	}
}

func noteCut(run *record.Run, node int) {
	if n := &run.Nodes[node]; !n.LogCut {
		n.LogCut = true
		run.Warnings = append(run.Warnings, fmt.Sprintf("the log of %s is not whole: a log keeps %d MiB, and a line %d MiB; make the program print less", n.Name, logLimit>>20, lineLimit>>20))
	}
}

// lines takes the output of one life to a log.
type lines struct {
	*log
	partial []byte
	batch   bytes.Buffer
	words   lastWords
}

// Write never fails, so that a node goes on when its log is full.
func (l *lines) Write(output []byte) (int, error) {
	now := time.Now()
	for piece := range bytes.Lines(output) {
		text, whole := bytes.CutSuffix(piece, []byte("\n"))
		if room := lineLimit - len(l.partial); len(text) > room {
			text = text[:room]
			l.markCut()
		}
		if l.partial = append(l.partial, text...); whole {
			l.endLine(now)
		}
	}
	l.save()
	return len(output), nil
}

// flush writes a last line that has no end.
func (l *lines) flush() {
	if len(l.partial) > 0 {
		l.endLine(time.Now())
		l.save()
	}
}

func (l *lines) endLine(now time.Time) {
	text := strings.TrimSuffix(string(l.partial), "\r")
	if strings.Contains(text, "\x1b") {
		text = colours().ReplaceAllString(text, "")
	}
	level := levelOf(text)
	l.words.hear(text, level, now)
	if l.partial = l.partial[:0]; l.room <= 0 {
		l.markCut()
		return
	}
	before := l.batch.Len()
	encoder := json.NewEncoder(&l.batch)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(struct { // it has only text
		Level     string `json:"@level"`
		Message   string `json:"@message"`
		Timestamp string `json:"@timestamp"`
	}{level, text, now.Format("2006-01-02T15:04:05.000000Z07:00")})
	l.room -= int64(l.batch.Len() - before)
}

func (l *lines) save() {
	if _, err := l.batch.WriteTo(l.file); err != nil {
		l.room = 0
		l.markCut()
		l.fail(err)
	}
	l.batch.Reset()
}

var colours = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("\x1b\\[[0-9;]*m") })

// levelOf goes by the first word that names a level, near the start of a line.
// A single capital counts, as in "E1224" and "W |".
func levelOf(line string) string {
	for word := range strings.FieldsFuncSeq(line[:min(len(line), 64)], func(r rune) bool { return r|' ' < 'a' || r|' ' > 'z' }) {
		if len(word) > 1 {
			word = strings.ToLower(word)
		}
		switch word {
		case "error", "err", "eror", "fatal", "panic", "crit", "critical", "E", "F":
			return "error"
		case "warn", "warning", "wrn", "W":
			return "warn"
		case "info", "inf", "notice", "debug", "dbg", "trace", "I", "D":
			return "info"
		}
	}
	return "info"
}
