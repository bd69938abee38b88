package keeper

import (
	"encoding/json"
	"net"
	"os"
	"sync"
	"syscall"

	"github.com/cliquenet/cliquenet/devnet/stage/supervisor"
)

// A Job is a program to run in a node's network namespace.
type Job struct {
	Args []string // the first is looked for in the PATH of Env
	Env  []string
	Dir  string
	// Daemon lets the job go on once its first process has exited with 0, for
	// as long as any is left. Otherwise the others are killed.
	Daemon bool

	Stdin, Stdout, Stderr *os.File
	Executable            *os.File // if set, it runs in place of the first argument
}

// launch is a Job on the line. Arguments and variables need not be UTF-8.
type launch struct {
	Args, Env    [][]byte
	Dir          []byte
	Daemon, Kept bool
}

func convert[To, From string | []byte](from []From) []To {
	to := make([]To, len(from))
	for i, text := range from {
		to[i] = To(text)
	}
	return to
}

// A Tree is a job that has started. It is killed if this process ends.
type Tree struct {
	pid     int
	line    *net.UnixConn
	signals sync.Mutex    // one at a time
	obeyed  chan struct{} // an init confirms each signal
	ended   chan struct{}
	end     *supervisor.End // nil if it was not seen
}

// Start starts a job, and returns once its program has been executed.
func (d Door) Start(node int, j Job) (*Tree, error) {
	files := []*os.File{j.Stdin, j.Stdout, j.Stderr}
	if j.Stdin == nil {
		null, err := os.Open(os.DevNull)
		if err != nil {
			return nil, err
		}
		defer null.Close()
		files[0] = null
	}
	if j.Executable != nil {
		files = append(files, j.Executable)
	}
	line, err := d.knock(request{Kind: jobRequest, Node: node}, files...)
	if err != nil {
		return nil, err
	}
	t, orders := &Tree{line: line, obeyed: make(chan struct{}), ended: make(chan struct{})}, json.NewEncoder(line)
	_ = orders.Encode(launch{convert[[]byte](j.Args), convert[[]byte](j.Env), []byte(j.Dir), j.Daemon, j.Executable != nil}) // the reply tells
	if t.pid, _, err = receive(line); err != nil {
		line.Close()
		return nil, err
	}
	_ = orders.Encode(syscall.Signal(0)) // the init may now go on; if it is gone, listen finds out
	go t.listen()
	return t, nil
}

// listen reads a null for each signal, and then the end.
func (t *Tree) listen() {
	defer close(t.ended)
	defer t.line.Close()
	for news := json.NewDecoder(t.line); news.Decode(&t.end) == nil && t.end == nil; {
		t.obeyed <- struct{}{}
	}
}

// PID returns the id of the first process, as this one sees it.
func (t *Tree) PID() int { return t.pid }

// PeakRSS returns 0, since the end tells.
func (t *Tree) PeakRSS() int64 { return 0 }

// Signal returns once every process of the job has been sent a signal.
func (t *Tree) Signal(s syscall.Signal) {
	t.signals.Lock()
	defer t.signals.Unlock()
	_ = json.NewEncoder(t.line).Encode(s) // it fails only once the job has ended
	select {
	case <-t.obeyed:
	case <-t.ended:
	}
}

// Wait returns once no process of the job is left.
func (t *Tree) Wait() (supervisor.End, error) {
	if <-t.ended; t.end == nil {
		return supervisor.End{}, ErrGone
	}
	return *t.end, nil
}
