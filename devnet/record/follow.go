package record

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/node/evidence"
)

// maxLine bounds a line of any of a node's files.
const maxLine = 16 << 20

// A Follower reads the nodes' files while they grow. It is not safe for
// concurrent use.
type Follower struct {
	dir     string
	nodes   []followed
	decoder decoder
}

type followed struct {
	name               string
	finals             [][]evidence.Final
	events             []evidence.Event
	inFinals, inEvents cursor
}

// A cursor stands just after a whole line. A torn line lies beyond it, so a
// node may truncate and rewrite that unnoticed.
type cursor struct {
	offset int64
	line   int
}

// Follow returns a Follower of the named nodes of a run directory. It reads nothing yet.
func Follow(dir string, names []string) *Follower {
	f := &Follower{dir: dir, decoder: decoder{blocks: map[string]*evidence.Block{}}}
	for _, name := range names {
		f.nodes = append(f.nodes, followed{name: name, finals: [][]evidence.Final{nil}})
	}
	return f
}

// Update reads what was appended since the last call, and sets Finals, Events,
// Exhibits and Log of each node, in the order of the names, to all that it has read so
// far. It never changes what an earlier call handed out. One node's bad file
// does not keep the others from being read; the first error is returned.
func (f *Follower) Update(nodes []Node) error {
	if len(nodes) != len(f.nodes) {
		return fmt.Errorf("following %d nodes, but given %d to update", len(f.nodes), len(nodes))
	}
	var first error
	for i := range f.nodes {
		if err := f.update(&f.nodes[i], &nodes[i]); first == nil {
			first = err
		}
	}
	return first
}

func (f *Follower) update(n *followed, into *Node) error {
	if err := checkName(n.name); err != nil {
		return err
	}
	dir := NodeDir(f.dir, n.name)
	// Events first: then the final blocks that an event speaks of are read too.
	err := n.inEvents.readFile(filepath.Join(dir, EventsFile), func(line []byte) error {
		e, err := f.decoder.event(line)
		if err == nil {
			n.events = append(n.events, e)
		}
		return err
	})
	err = errors.Join(err, f.readFinals(dir, n))
	into.Finals = append([][]evidence.Final(nil), n.finals...)
	into.Events, into.Wipes = n.events, len(n.finals)-1
	into.Exhibits = func(each func(evidence.Exhibit)) error { return readExhibits(dir, each) }
	into.Log = func(each func(line []byte)) error {
		return new(cursor).readFile(filepath.Join(dir, LogFile), func(line []byte) error { each(line); return nil })
	}
	return err
}

func (f *Follower) readFinals(dir string, n *followed) error {
	add := func(line []byte) error {
		final, err := f.decoder.final(line)
		if err == nil {
			last := &n.finals[len(n.finals)-1]
			*last = append(*last, final)
		}
		return err
	}
	for {
		wiped, err := n.readDatabase(dir, add)
		if err != nil || !wiped {
			return err
		}
		n.finals, n.inFinals = append(n.finals, nil), cursor{}
	}
}

// readDatabase reads on in the current database's file, under whichever name it has now.
func (n *followed) readDatabase(dir string, each func(line []byte) error) (wiped bool, err error) {
	// Opening before looking for a wipe makes sure that, if there was none,
	// the open file is not already the next database's.
	file, err := os.Open(filepath.Join(dir, FinalFile))
	if err == nil {
		defer file.Close()
	} else if !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	aside := asidePath(dir, len(n.finals))
	switch wiped, err = exists(aside); {
	case wiped:
		return true, n.inFinals.readFile(aside, each)
	case err != nil || file == nil:
		return false, err
	}
	return false, n.inFinals.read(file, each)
}

// readFile is read on a file that need not exist yet.
func (c *cursor) readFile(path string, each func(line []byte) error) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer file.Close()
	return c.read(file, each)
}

// read passes on the whole lines after the cursor, and stops before one that is refused.
func (c *cursor) read(file *os.File, each func(line []byte) error) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	fresh := info.Size() - c.offset
	if fresh < 0 {
		return fmt.Errorf("%s: the file lost some of its first %d lines while it was being followed", file.Name(), c.line)
	}
	if fresh == 0 {
		return nil
	}
	lines := bufio.NewScanner(io.NewSectionReader(file, c.offset, fresh))
	lines.Buffer(make([]byte, min(fresh+1, 64<<10)), maxLine)
	lines.Split(wholeLines)
	for lines.Scan() {
		if line := bytes.TrimRight(lines.Bytes(), "\r\n"); len(line) > 0 {
			if err := each(line); err != nil {
				return fmt.Errorf("%s:%d: %w", file.Name(), c.line+1, err)
			}
		}
		c.offset += int64(len(lines.Bytes()))
		c.line++
	}
	if err = lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf("%s:%d: the line is longer than %d MiB", file.Name(), c.line+1, maxLine>>20)
	}
	return err
}

// wholeLines splits after each newline, and drops what follows the last.
func wholeLines(data []byte, _ bool) (int, []byte, error) {
	if end := bytes.IndexByte(data, '\n') + 1; end > 0 {
		return end, data[:end], nil
	}
	return 0, nil, nil
}
