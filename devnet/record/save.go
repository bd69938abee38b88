package record

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"github.com/cliquenet/cliquenet/node/evidence"
)

// SaveNodes writes every node's files from memory, as real nodes would have
// left them. Node.Log must not read from the directory being written.
func (r *Run) SaveNodes(dir string) error {
	s := saver{out: bufio.NewWriterSize(nil, 256<<10), blocks: map[*evidence.Block][]byte{}}
	for i := range r.Nodes {
		if err := s.node(dir, &r.Nodes[i]); err != nil {
			return err
		}
	}
	return nil
}

// A saver encodes each block once, since simulated nodes share theirs and
// blocks are most of the text.
type saver struct {
	out    *bufio.Writer
	blocks map[*evidence.Block][]byte
}

func (s *saver) node(dir string, n *Node) error {
	if err := checkName(n.Name); err != nil {
		return err
	}
	dir = NodeDir(dir, n.Name)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	databases := n.Finals
	if len(databases) == 0 {
		databases = [][]evidence.Final{nil}
	}
	for i, finals := range databases {
		path := filepath.Join(dir, FinalFile)
		if i+1 < len(databases) {
			path = asidePath(dir, i+1)
		}
		if err := s.file(path, func() error { return s.finals(finals) }); err != nil {
			return err
		}
	}
	if err := s.file(filepath.Join(dir, EventsFile), func() error { return s.events(n.Events) }); err != nil {
		return err
	}
	return s.file(filepath.Join(dir, LogFile), func() error {
		if n.Log == nil {
			return nil
		}
		return n.Log(func(line []byte) {
			s.put(append(append(s.out.AvailableBuffer(), bytes.TrimSuffix(line, []byte("\n"))...), '\n'))
		})
	})
}

func (s *saver) file(path string, fill func() error) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	s.out.Reset(f)
	if err := errors.Join(fill(), s.out.Flush(), f.Close()); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return nil
}

// put can ignore an error because the writer keeps it for Flush.
func (s *saver) put(text []byte) { _, _ = s.out.Write(text) }

func (s *saver) block(b *evidence.Block) ([]byte, error) {
	if text, ok := s.blocks[b]; ok {
		return text, nil
	}
	full := *b
	full.Parents, full.Certificates = listed(b.Parents), listed(b.Certificates)
	text, err := json.Marshal(&full)
	s.blocks[b] = text
	return text, err
}

func (s *saver) finals(finals []evidence.Final) error {
	for _, f := range finals {
		block, err := s.block(f.Block)
		if err != nil {
			return err
		}
		line := append(s.out.AvailableBuffer(), block[:len(block)-1]...)
		line = strconv.AppendInt(append(line, atKey...), f.AtMS, 10)
		s.put(append(line, "}\n"...))
	}
	return nil
}

func (s *saver) events(events []evidence.Event) error {
	var bare evidence.Event
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	for i := range events {
		bare = events[i]
		bare.Block = nil
		text.Reset()
		if err := encoder.Encode(&bare); err != nil {
			return err
		}
		if b := events[i].Block; b != nil {
			block, err := s.block(b)
			if err != nil {
				return err
			}
			text.Truncate(text.Len() - len("}\n"))
			text.WriteString(`,"block":`)
			text.Write(block)
			text.WriteString("}\n")
		}
		s.put(text.Bytes())
	}
	return nil
}
