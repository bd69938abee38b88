package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

const (
	execTimeout = time.Minute
	keptOutput  = 2 << 10
)

// tail keeps the end of what is written.
type tail struct {
	mu   sync.Mutex
	data []byte
}

func (t *tail) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.data = append(t.data, b[max(0, len(b)-keptOutput):]...)
	t.data = t.data[max(0, len(t.data)-keptOutput):]
	return len(b), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.ToValidUTF8(string(t.data), "")
}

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
	ctx, cancel := context.WithTimeoutCause(ctx, execTimeout, fmt.Errorf("it did not end within %v", execTimeout))
	defer cancel()
	var output tail
	cmd := exec.CommandContext(ctx, e.Command[0], e.Command[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = e.Dir, &output, &output, time.Second
	cmd.Env = append(cmd.Environ(), s.endpoints()...)

	probe := record.Probe{Expectation: index, AtMS: s.Now().Milliseconds()}
	err := s.launcher.launch(cmd)
	if err == nil {
		err = cmd.Wait()
		// Its children are in its group, and a group's id is not reused while it has members.
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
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

func (s *Supervisor) endpoints() []string {
	dir, _ := s.options.Claim.Path() // if it is gone, the program is about to be ended
	env := []string{"CLIQUENET_OUT=" + dir, "CLIQUENET_TOKEN=" + s.options.Token, "CLIQUENET_API=" + s.Client(0).URL}
	var urls []string
	for i, n := range s.plan.Nodes {
		urls = append(urls, s.Client(i).URL)
		env = append(env, "CLIQUENET_API_"+strings.ToUpper(strings.NewReplacer("-", "_", ".", "_").Replace(n.Name))+"="+urls[i])
	}
	return append(env, "CLIQUENET_APIS="+strings.Join(urls, ","))
}
