// Package place follows a directory that is moved while it is in use.
//
// It is part of cliquenet's implementation and is not for import.
package place

import (
	"errors"
	"fmt"
	"os"
	"sync"
)

// ErrDeleted says that a directory is gone for good.
var ErrDeleted = errors.New("was deleted")

// A Place is a directory, wherever it is moved. It is safe for concurrent use.
type Place struct {
	file *os.File // kept open, so that no other directory can take on its identity

	mu   sync.Mutex
	path string
}

// Hold begins to follow the directory at an absolute path.
func Hold(path string) (*Place, error) {
	file, err := os.Open(path)
	return Of(file, path), err
}

// Of is Hold for a directory that is open already. The Place will close it.
func Of(file *os.File, path string) *Place { return &Place{file: file, path: path} }

// Path returns where the directory is. If it has been deleted, that is where
// it was, and another may be there by now.
func (p *Place) Path() (string, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	held, err := p.file.Stat()
	if err != nil {
		return p.path, err
	}
	// It may move again between the question and the look.
	for path, tries := p.path, 0; tries < 4; path, tries = pathOf(p.file), tries+1 {
		if found, err := os.Stat(path); err == nil && os.SameFile(held, found) {
			p.path = path
			return path, nil
		}
	}
	return p.path, fmt.Errorf("the directory %s %w", p.path, ErrDeleted)
}

// Close stops following the directory.
func (p *Place) Close() { p.file.Close() }
