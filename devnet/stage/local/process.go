package local

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults/link"
)

const (
	// Load that a node does not take is dropped beyond this many batches.
	maxQueuedLoad = 64
	// stopTimeout is how long a node may take to stop before it is killed.
	stopTimeout = 3 * time.Second
	maxReport   = 16 << 20
)

// A process is one life of a node.
type process struct {
	cmd     *exec.Cmd
	stdin   io.WriteCloser
	stderr  clipped
	exited  chan struct{}
	ordered atomic.Bool                // its end was asked for
	tally   atomic.Pointer[link.Tally] // the last reported
	peakRSS atomic.Int64

	// Getting ready is acknowledging the commands that set it up.
	needed   atomic.Uint64 // the last of them
	waited   atomic.Int64  // for that one
	patience time.Duration
	gaveUp   atomic.Bool
	output   tail // all but its reports

	mu      sync.Mutex
	queue   []validator.Command
	seq     uint64
	acked   uint64
	changed chan struct{} // closed and replaced at each ack
	wake    chan struct{}
}

// clipped keeps the start of what is written: that is where a panic says why.
type clipped struct{ data []byte }

func (c *clipped) Write(b []byte) (int, error) {
	c.data = append(c.data, b[:min(len(b), 64<<10-len(c.data))]...)
	return len(b), nil
}

// startProcess launches a node. It calls trouble for each report of one, and
// ended once the process is gone.
func startProcess(l launcher, cmd *exec.Cmd, patience time.Duration, trouble func(string), ended func(*process)) (*process, error) {
	p := &process{cmd: cmd, patience: patience, exited: make(chan struct{}), changed: make(chan struct{}), wake: make(chan struct{}, 1)}
	p.tally.Store(new(link.Tally))
	cmd.Stderr, cmd.WaitDelay = io.MultiWriter(&p.stderr, &p.output), time.Second
	var err error
	if p.stdin, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	reports, stdout, err := os.Pipe()
	if err != nil {
		p.stdin.Close()
		return nil, err
	}
	cmd.Stdout = stdout
	err = l.launch(cmd)
	if stdout.Close(); err != nil {
		reports.Close()
		return nil, err
	}
	var reading sync.WaitGroup
	reading.Go(func() { p.read(reports, trouble) })
	go p.write()
	go func() {
		_ = cmd.Wait() // ProcessState says how it went
		// A script's children are in its group, and a group's id is not reused while it has members.
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = reports.SetReadDeadline(time.Now().Add(time.Second))
		reading.Wait()
		reports.Close()
		ended(p)
		close(p.exited)
	}()
	return p, nil
}

func (p *process) read(reports io.Reader, trouble func(string)) {
	lines := bufio.NewScanner(reports)
	for lines.Buffer(nil, maxReport); lines.Scan(); {
		line := lines.Bytes()
		var r validator.Report
		if json.Unmarshal(line, &r) != nil || r.Ack == 0 && r.Trouble == "" && p.starting() {
			if len(bytes.TrimSpace(line)) > len("{}") {
				fmt.Fprintf(&p.output, "%s\n", line)
			}
			continue
		}
		p.tally.Store(&r.Tally)
		if r.Trouble != "" {
			trouble(r.Trouble)
		}
		if r.Ack != 0 {
			p.mu.Lock()
			close(p.changed)
			p.acked, p.changed = r.Ack, make(chan struct{})
			p.mu.Unlock()
		}
	}
}

// write feeds the queue to the process, so that one that is paused blocks nobody.
func (p *process) write() {
	for encoder := json.NewEncoder(p.stdin); ; {
		select {
		case <-p.wake:
		case <-p.exited:
			return
		}
		p.mu.Lock()
		queue := p.queue
		p.queue = nil
		p.mu.Unlock()
		for _, c := range queue {
			if encoder.Encode(c) != nil {
				return
			}
		}
	}
}

// send queues a command, and returns the number to await.
func (p *process) send(c validator.Command) uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.Operations == nil {
		p.seq++
		c.Seq = p.seq
	} else if len(p.queue) >= maxQueuedLoad {
		return 0
	}
	p.queue = append(p.queue, c)
	select {
	case p.wake <- struct{}{}:
	default:
	}
	return c.Seq
}

func (p *process) await(ctx context.Context, seq uint64) error {
	for {
		p.mu.Lock()
		acked, changed := p.acked, p.changed
		p.mu.Unlock()
		if acked >= seq {
			return nil
		}
		select {
		case <-changed:
		case <-p.exited:
			if p.gaveUp.Load() {
				return p.neverReady()
			}
			return fmt.Errorf("it stopped: %s", p.reason())
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// need makes a command one that the process must acknowledge in time.
func (p *process) need(seq uint64) {
	p.waited.Store(0)
	p.needed.Store(seq)
}

func (p *process) starting() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.acked < max(p.needed.Load(), 1) && p.running()
}

func (p *process) slow() bool { return p.starting() && time.Duration(p.waited.Load()) >= slowStart }

func (p *process) neverReady() error {
	output := "It printed nothing"
	if text := strings.TrimSpace(p.output.String()); text != "" {
		lines := strings.Split(text, "\n")
		output = "Its last output:\n  " + strings.Join(lines[max(0, len(lines)-10):], "\n  ")
	}
	return fmt.Errorf("%s was not ready within %v; is it a build of cliquenet? %s", p.cmd.Args[0], p.patience, output)
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// reason says why a process that has exited did so.
func (p *process) reason() string {
	text := p.cmd.ProcessState.String()
	if first, _, _ := strings.Cut(strings.TrimSpace(string(p.stderr.data)), "\n"); first != "" {
		text = fmt.Sprintf("%.500s (%s)", strings.TrimPrefix(first, "cliquenet: "), text)
	}
	return text
}

// signal goes through os.Process, which never signals a pid that it has reaped.
func (p *process) signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

func (p *process) measure() {
	if p.running() {
		p.peakRSS.Store(max(p.peakRSS.Load(), livePeakRSS(p.cmd.Process.Pid)))
	}
}

func (p *process) kill() {
	p.ordered.Store(true)
	p.measure()
	p.signal(syscall.SIGKILL)
	<-p.exited
}

func (p *process) stop() {
	p.ordered.Store(true)
	p.measure()
	p.stdin.Close()
	if p.slow() {
		p.kill() // it is not listening
	}
	p.signal(syscall.SIGCONT)
	select {
	case <-p.exited:
	case <-time.After(stopTimeout):
		p.kill()
	}
}
