package record

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/segment"
)

const (
	// Text waits in a spool, and a file is open only to take that, since a thousand
	// nodes have more files than a process may open. Many nodes get small spools.
	leastSpool, mostSpool, allSpools = 12 << 10, 240 << 10, 8 << 20
	// recentBlocks is how many blocks' texts are kept. Simulated nodes share their
	// blocks, which are most of the text, and tell of each at about the same time.
	recentBlocks = 1024
)

// A Writer is a Fold that writes the nodes' files, as real nodes would have left them.
type Writer struct {
	root   *os.Root // the directory, wherever it is moved
	nodes  []nodeFiles
	blocks map[*evidence.Block][]byte
	err    error
	fromMS int64 // what comes before it is not written
}

type nodeFiles struct {
	wipes               int
	gone                segment.Mark // what was passed over
	kept                bool         // the node has come to fromMS
	finals, events, log spool
}

type spool struct {
	path string
	bytes.Buffer
}

// NewWriter returns a Writer to the directory of a run, whose nodes have no files yet.
func NewWriter(run *Run) (*Writer, error) {
	root, err := os.OpenRoot(run.Dir)
	if err != nil {
		return nil, err
	}
	w := &Writer{root: root, blocks: map[*evidence.Block][]byte{}}
	for _, n := range run.Nodes {
		dir := NodeDir("", n.Name)
		w.note(root.MkdirAll(dir, 0o755))
		file := func(name string) spool { return spool{path: filepath.Join(dir, name)} }
		w.nodes = append(w.nodes, nodeFiles{finals: file(FinalFile), events: file(EventsFile), log: file(LogFile)})
	}
	return w, nil
}

// KeepFrom leaves out what the nodes write before a time, as if it had been dropped.
func (w *Writer) KeepFrom(ms int64) { w.fromMS = ms }

// passOver reports whether an entry is too early. A log line is as late as the entry before it.
func (w *Writer) passOver(n *nodeFiles, e *Entry) bool {
	n.kept = n.kept || e.Final != nil && e.Final.AtMS >= w.fromMS || e.Event != nil && e.Event.AtMS >= w.fromMS
	if !n.kept && e.Final != nil {
		if e.Database != n.wipes {
			n.gone.Finals = 0
		}
		n.wipes, n.gone.Wipes, n.gone.Finals = e.Database, e.Database, n.gone.Finals+1
	}
	return !n.kept
}

// Wants returns all but the exhibits, which a replay can make again.
func (*Writer) Wants() Parts { return Finals | Events | LogLines }

// Feed writes an entry. An error is kept for Close.
func (w *Writer) Feed(e *Entry) {
	n := &w.nodes[e.Node]
	if w.fromMS > 0 && w.passOver(n, e) {
		return
	}
	s := &n.log
	switch {
	case e.Final != nil:
		w.wipe(n, e.Database)
		s = &n.finals
		s.Write(bytes.TrimSuffix(w.block(e.Final.Block), []byte("}")))
		end := strconv.AppendInt(append(s.AvailableBuffer(), atKey...), e.Final.AtMS, 10)
		if e.Final.Jumped {
			end = append(end, `,"jumped":true`...)
		}
		s.Write(append(end, "}\n"...))
	case e.Event != nil:
		s = &n.events
		w.event(s, e.Event)
	default:
		s.Write(e.Log)
		s.WriteByte('\n')
	}
	if s.Len() > min(max(allSpools/(3*len(w.nodes)), leastSpool), mostSpool) {
		w.flush(s)
	}
}

func (w *Writer) event(s *spool, e *evidence.Event) {
	text, common := e.AppendJSON(s.AvailableBuffer())
	if !common {
		bare := *e
		bare.Block = nil
		whole, err := json.Marshal(&bare)
		w.note(err)
		text = bytes.TrimSuffix(whole, []byte("}"))
	}
	if s.Write(text); e.Block != nil {
		s.WriteString(`,"block":`)
		s.Write(w.block(e.Block))
	}
	s.WriteString("}\n")
}

// Close writes the rest, with the wipes that the finished run tells of.
func (w *Writer) Close(run *Run) error {
	for i := range w.nodes {
		n := &w.nodes[i]
		w.wipe(n, run.Nodes[i].Wipes)
		w.flush(&n.finals)
		w.flush(&n.events)
		w.flush(&n.log)
		if n.gone.AtMS = min(w.fromMS, run.EndMS+1); w.fromMS > 0 {
			w.note(segment.Begin(w.root, filepath.Dir(n.log.path), n.gone))
		}
	}
	return errors.Join(w.err, w.root.Close())
}

func (w *Writer) wipe(n *nodeFiles, wipes int) {
	for ; n.wipes < wipes; n.wipes++ {
		w.flush(&n.finals)
		w.note(w.root.Rename(n.finals.path, filepath.Join(filepath.Dir(n.finals.path), AsideName(n.wipes+1))))
	}
}

// flush writes nothing after an error, so that no file has a gap.
func (w *Writer) flush(s *spool) {
	defer s.Reset()
	if w.err != nil {
		return
	}
	file, err := w.root.OpenFile(s.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err == nil {
		_, err = file.Write(s.Bytes())
		err = cmp.Or(err, file.Close())
	}
	w.note(err)
}

func (w *Writer) note(err error) {
	if err != nil && w.err == nil {
		w.err = fmt.Errorf("writing the nodes' files in %s: %w", w.root.Name(), err)
	}
}

func (w *Writer) block(b *evidence.Block) []byte {
	if text, ok := w.blocks[b]; ok {
		return text
	}
	if len(w.blocks) == recentBlocks {
		clear(w.blocks)
	}
	full := *b
	full.Parents, full.Certificates = listed(b.Parents), listed(b.Certificates)
	text, err := json.Marshal(&full)
	w.note(err)
	w.blocks[b] = text
	return text
}
