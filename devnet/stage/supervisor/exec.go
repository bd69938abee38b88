package supervisor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

const execTimeout = time.Minute

// Exec runs an expectation's program beside the timeline. Collect picks up its probe.
func (s *Supervisor) Exec(index int, e *scenario.Expectation) {
	moved := *e
	if home, err := s.options.Home.Path(); err == nil {
		moved.Dir = home
	}
	s.execs.Go(func() {
		probe := s.RunProgram(s.execCtx, index, &moved)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.probes = append(s.probes, probe)
	})
}

// ExecsDone returns a channel that is closed once the programs started so far have ended.
func (s *Supervisor) ExecsDone() <-chan struct{} {
	done := make(chan struct{})
	go func() {
		s.execs.Wait()
		close(done)
	}()
	return done
}

// RunProgram runs an expectation's program, with no shell, and returns how it
// went. It is safe from any goroutine.
func (s *Supervisor) RunProgram(ctx context.Context, index int, e *scenario.Expectation) record.Probe {
	if s.Delegate != nil {
		at := s.Now()
		probe := s.Delegate(ctx, e)
		probe.Expectation, probe.AtMS = index, at.Milliseconds()+probe.AtMS
		return probe
	}
	ctx, cancel := context.WithTimeoutCause(ctx, execTimeout, fmt.Errorf("it did not end within %v", execTimeout))
	defer cancel()
	var output Tail
	cmd := exec.CommandContext(ctx, e.Command[0], e.Command[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = e.Dir, &output, &output
	dir, _ := s.options.Claim.Path() // if it is gone, the program is about to be ended
	cmd.Env = append(append(cmd.Environ(), "CLIQUENET_OUT="+dir), s.options.Env()...)

	probe := record.Probe{Expectation: index, AtMS: s.Now().Milliseconds()}
	err := s.spawn(cmd)
	if err == nil {
		err = reap(cmd)
	}
	var exit *exec.ExitError
	switch {
	case ctx.Err() != nil:
		probe.Error = context.Cause(ctx).Error()
	case errors.As(err, &exit) && exit.Exited():
		probe.Value = float64(exit.ExitCode())
	case errors.Is(err, fs.ErrNotExist):
		probe.Error = fmt.Sprintf("%v, in %s; correct exec, or the scenario's dir", err, cmp.Or(e.Dir, "the working directory"))
	case err != nil && !errors.Is(err, exec.ErrWaitDelay):
		probe.Error = err.Error()
	}
	probe.Output = output.String()
	return probe
}
