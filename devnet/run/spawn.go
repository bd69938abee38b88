package run

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"syscall"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
)

// A devnet that may outlive its command is supervised by a second process. The
// two talk in JSON lines over that process's standard input and output. Until
// it is told to detach, it stops the devnet as soon as its input ends.

// SuperviseCommand is the hidden command that calls Supervise.
const SuperviseCommand = "supervise"

// superviseEnv stands for that command in a program that is not cliquenet.
const superviseEnv = "CLIQUENET_SUPERVISE"

type assignment struct {
	Scenario string // YAML; empty to resume
	Dir      string // the scenario's, which the YAML has only if it uses it
	Options  Options
	Rejoin   bool // be the tether of the devnet in Options.Dir
	// Guard makes the process a watchdog, which deletes this job if its input ends before it is told to detach.
	Guard *cluster.Job
}

type news struct {
	Error    string
	BadInput bool
	Waiting  string
	Dir      string
	Result   *Result
	Kept     bool
}

// A Background is a devnet that a second process supervises.
type Background struct {
	Dir   string
	cmd   *exec.Cmd
	input io.WriteCloser
	news  *json.Decoder
}

// Spawn is Start in a second process. The scenario may be nil, to resume.
func Spawn(ctx context.Context, s *scenario.Scenario, options Options) (*Background, error) {
	options.Keep = !options.OpenEnded
	job := assignment{Options: options}
	if s != nil {
		// Checked here, where an error still has the lines of the user's file.
		resolved, _, err := resolve(s)
		if err != nil {
			return nil, err
		}
		text, err := scenario.Marshal(resolved)
		if err != nil {
			return nil, InputError{err}
		}
		job.Scenario, job.Dir = string(text), resolved.Dir
	}
	return job.spawn(ctx)
}

func (job assignment) spawn(ctx context.Context) (*Background, error) {
	b, err := spawn(false)
	if err != nil {
		return nil, fmt.Errorf("starting the supervisor: %w", err)
	}
	_ = json.NewEncoder(b.input).Encode(job) // if it has died, next says so
	started, err := b.next(ctx)
	for ; err == nil && started.Waiting != ""; started, err = b.next(ctx) {
		if job.Options.Waiting != nil {
			job.Options.Waiting(started.Waiting)
		}
	}
	if err != nil {
		b.reap()
		return nil, err
	}
	b.Dir = started.Dir
	return b, nil
}

func spawn(embedded bool) (*Background, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	b := &Background{cmd: exec.Command(self, SuperviseCommand)}
	if embedded {
		b.cmd.Env = append(os.Environ(), superviseEnv+"=1")
	}
	b.cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if b.input, err = b.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	output, err := b.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	b.news = json.NewDecoder(output)
	return b, b.cmd.Start()
}

// next reads the next news. If the context ends first, the devnet is stopped.
func (b *Background) next(ctx context.Context) (n news, err error) {
	defer context.AfterFunc(ctx, func() { b.input.Close() })()
	switch err := b.news.Decode(&n); {
	case err != nil:
		return n, errors.New("the supervisor died")
	case n.BadInput:
		return n, InputError{errors.New(n.Error)}
	case n.Error != "":
		return n, errors.New(n.Error)
	}
	return n, nil
}

func (b *Background) reap() {
	b.input.Close()
	_ = b.cmd.Wait() // its news said how it went
}

// Detach leaves the devnet to run on by itself.
func (b *Background) Detach() error {
	_, err := io.WriteString(b.input, "true\n")
	return errors.Join(err, b.input.Close())
}

// Keep waits for the end of a run, and is then Devnet.Keep.
func (b *Background) Keep(ctx context.Context) (result *Result, kept bool, err error) {
	n, err := b.next(ctx)
	if err == nil && n.Kept {
		return n.Result, true, b.Detach()
	}
	b.reap()
	return n.Result, false, err
}

// Supervise is the second process.
func Supervise(ctx context.Context, input io.Reader, output io.Writer) error {
	signal.Ignore(syscall.SIGPIPE) // the first process may be gone before it has heard the news
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(35) // most of its heap is the verdict's caches, which the default would double
	}
	var job assignment
	decoder := json.NewDecoder(input)
	if err := decoder.Decode(&job); err != nil {
		return InputError{errors.New("this command is for cliquenet's own use; see cliquenet up")}
	}
	if job.Guard != nil {
		if detach := false; decoder.Decode(&detach) != nil {
			return job.Guard.Delete()
		}
		return nil
	}
	signalled := ctx
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	go func() {
		if detach := false; decoder.Decode(&detach) != nil {
			abandon()
		}
	}()
	tell := func(n news, err error) {
		if err != nil {
			n.Error, n.BadInput = err.Error(), errors.As(err, new(InputError))
		}
		_ = json.NewEncoder(output).Encode(n)
	}

	job.Options.Waiting = func(text string) { tell(news{Waiting: text}, nil) }
	d, err := job.start(ctx)
	if err != nil {
		tell(news{}, err)
		return err
	}
	defer d.Drain()
	if log, err := os.OpenFile(filepath.Join(d.Dir(), record.SupervisorFile), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644); err == nil {
		_ = debug.SetCrashOutput(log, debug.CrashOptions{}) // only a help if it panics
		log.Close()
	}
	tell(news{Dir: d.Dir()}, nil)

	unattended := job.Options.OpenEnded
	select {
	case <-d.Ended():
		if !unattended {
			result, kept, err := d.Keep(ctx)
			if tell(news{Result: result, Kept: kept}, err); kept {
				unattended = true
				select {
				case <-d.halted():
				case <-ctx.Done():
				}
			}
		}
	case <-ctx.Done():
	}
	if job.Options.Kube != nil && !job.Options.Keep && signalled.Err() == nil {
		unattended = false // nobody has heard of it, so it is not left in the cluster
	}
	result, err := d.stop(unattended)
	tell(news{Result: result}, err)
	return err
}

func (job assignment) start(ctx context.Context) (d Running, err error) {
	if job.Rejoin {
		return running(rejoin(ctx, job.Options.Dir))
	}
	var s *scenario.Scenario
	if job.Scenario != "" {
		if s, err = scenario.Parse(record.ScenarioFile, []byte(job.Scenario)); err != nil {
			return nil, InputError{err}
		}
		s.Dir = job.Dir
	}
	return Start(ctx, s, job.Options)
}
