package kube

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/faults"
)

const maxBinary = 512 << 20

// A pin is a binary, by its path in the plan, for one node.
type pin struct {
	node int
	path string
}

// A parcel is a binary, by the name that it is shipped under, in one pod.
type parcel struct {
	pod  *pod
	name string
}

// Pin sends the binary of a fault, if it has one, to the pods of its nodes, as the file is now.
func (s *Stage) Pin(f faults.Fault) {
	if f.Binary == "" {
		return
	}
	program, err := readBinary(f.Binary)
	if err != nil {
		s.Abandon(fmt.Errorf("binary: %w", err))
		return
	}
	name := fmt.Sprintf("%.8x/%s", sha256.Sum256(program), filepath.Base(f.Binary))
	for _, node := range f.Nodes {
		s.pins[pin{node, f.Binary}] = name
		if p, _ := s.place(node); !s.shipped[parcel{p, name}] {
			s.shipped[parcel{p, name}] = true
			p.send(order{Verb: ship, Launch: stage.Launch{Binary: name}, data: program})
		}
	}
}

func readBinary(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; build it, or correct the path", err)
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || info.Size() > maxBinary {
		return nil, fmt.Errorf("%s is larger than %d MiB, the most that is sent to a pod", path, maxBinary>>20)
	}
	return io.ReadAll(io.LimitReader(file, maxBinary))
}
