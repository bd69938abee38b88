package supervisor

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

// A program is an executable as it was when the devnet first heard of it.
// Deleting or rebuilding the file changes nothing for the nodes that run it.
type program struct {
	path string
	info os.FileInfo
	kept *os.File
	err  error // why it could not be kept, which matters only once the file has changed
}

func (p *program) unchanged() bool {
	now, err := os.Stat(p.path)
	return err == nil && os.SameFile(p.info, now) && now.ModTime().Equal(p.info.ModTime()) && now.Size() == p.info.Size() && now.Mode() == p.info.Mode()
}

// executable prefers the program's own path, which gives a process its name
// and a script its directory.
func (p *program) executable(dir string) (string, error) {
	switch {
	case p.unchanged():
		return p.path, nil
	case p.err != nil:
		return "", fmt.Errorf("binary: %w; build it, or correct the path", p.err)
	}
	return keptPath(p.kept, dir), nil
}

// pinPlan keeps this program, and every binary that the plan names.
func (s *Supervisor) pinPlan(plan *scenario.Plan) error {
	if err := os.RemoveAll(s.programsDir()); err != nil { // a supervisor that was killed leaves it
		return err
	}
	path, err := os.Executable()
	if err != nil {
		return err
	}
	self := &program{path: path}
	if self.kept, self.err = keepSelf(path, s.programsDir()); self.err == nil {
		self.info, self.err = statSelf(path)
	}
	s.programs = append(s.programs, self)
	for i, m := range s.members {
		m.programs = map[string]*program{"": self}
		s.pin(m, plan.Nodes[i].Binary)
	}
	for _, f := range plan.Possible() {
		s.Pin(f)
	}
	return nil
}

// Pin keeps the binary of a fault, if it has one, as the file is now.
func (s *Supervisor) Pin(f faults.Fault) {
	for _, node := range f.Nodes {
		s.pin(s.members[node], f.Binary)
	}
}

func (s *Supervisor) pin(m *member, path string) {
	if path == "" {
		return
	}
	for _, p := range s.programs {
		if p.path == path && p.unchanged() {
			m.programs[path] = p
			return
		}
	}
	p := &program{path: path}
	if p.info, p.err = os.Stat(path); p.err == nil {
		p.kept, p.err = keepCopy(path, s.programsDir())
	}
	s.programs, m.programs[path] = append(s.programs, p), p
}

func (s *Supervisor) programsDir() string {
	dir, _ := s.options.Claim.Path() // nothing is written there if it is gone
	return filepath.Join(dir, record.ProgramsDir)
}

func copyProgram(to *os.File, path string) error {
	from, err := os.Open(path)
	if err != nil {
		return err
	}
	defer from.Close()
	_, err = io.Copy(to, from)
	return err
}
