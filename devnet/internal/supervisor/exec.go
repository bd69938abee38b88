package supervisor

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/evidence"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

const (
	execTimeout = time.Minute
	keptOutput  = 2 << 10
)

// tail keeps the end of what is written.
type tail struct{ data []byte }

func (t *tail) Write(b []byte) (int, error) {
	t.data = append(t.data, b[max(0, len(b)-keptOutput):]...)
	t.data = t.data[max(0, len(t.data)-keptOutput):]
	return len(b), nil
}

// Exec runs an expectation's program beside the timeline. Collect picks up its probe.
func (s *Supervisor) Exec(index int, e *scenario.Expectation) {
	s.execs.Go(func() {
		probe := s.RunProgram(s.execCtx, index, e)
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
func (s *Supervisor) RunProgram(ctx context.Context, index int, e *scenario.Expectation) evidence.Probe {
	ctx, cancel := context.WithTimeoutCause(ctx, execTimeout, fmt.Errorf("it did not end within %v", execTimeout))
	defer cancel()
	var output tail
	cmd := exec.CommandContext(ctx, e.Command[0], e.Command[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = e.Dir, &output, &output, time.Second
	cmd.Env = append(cmd.Environ(), s.endpoints()...)

	probe := evidence.Probe{Expectation: index, AtMS: s.Now().Milliseconds()}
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
	case err != nil && !errors.Is(err, exec.ErrWaitDelay):
		probe.Error = err.Error()
	}
	probe.Output = strings.ToValidUTF8(string(output.data), "")
	return probe
}

func (s *Supervisor) endpoints() []string {
	env := []string{"CLIQUENET_OUT=" + s.options.Dir, "CLIQUENET_TOKEN=" + s.options.Token, "CLIQUENET_API=" + s.Client(0).URL}
	var urls []string
	for i, n := range s.plan.Nodes {
		urls = append(urls, s.Client(i).URL)
		env = append(env, "CLIQUENET_API_"+strings.ToUpper(strings.NewReplacer("-", "_", ".", "_").Replace(n.Name))+"="+urls[i])
	}
	return append(env, "CLIQUENET_APIS="+strings.Join(urls, ","))
}
