package sandbox

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox/keeper"
)

// job returns a command as a node runs it.
func (s *Stage) job(node int, argv []string) (keeper.Job, error) {
	if err := s.unmoved(); err != nil {
		return keeper.Job{}, err
	}
	program, facts := s.plan.Nodes[node].Program, s.Facts(node)
	own, err := program.Env(facts)
	dir := program.Dir
	if home, err := s.options.Home.Path(); err == nil && home != s.home {
		argv = slices.Clone(argv)
		dir, argv[0] = moved(dir, s.home, home), moved(argv[0], s.home, home)
	}
	// No proxy can be reached from there, and a program would ask it for its peers.
	inherited := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(strings.ToLower(variable), "=")
		return name == "http_proxy" || name == "https_proxy" || name == "all_proxy"
	})
	return keeper.Job{Args: argv, Dir: dir, Env: environment(inherited, []string{"PWD=" + dir}, whereabouts(facts), own)}, err
}

// moved returns where a path is once a directory, which may hold it, has moved.
func moved(path, from, to string) string {
	if rest, within := strings.CutPrefix(path, from); within && (rest == "" || rest[0] == '/') {
		return to + rest
	}
	return path
}

// whereabouts tells a command which node it is beside.
func whereabouts(f scenario.Facts) []string {
	return []string{"CLIQUENET_NODE=" + f.Name, "CLIQUENET_IP=" + f.IP, "CLIQUENET_DIR=" + f.Dir, "CLIQUENET_SHARED=" + f.Shared}
}

// environment joins lists of variables. The last of a name wins.
func environment(lists ...[]string) []string {
	return (&exec.Cmd{Env: slices.Concat(lists...)}).Environ()
}

// Output runs a command beside a node, and fails unless it exits with 0. Its
// whole tree ends with it, or with the context. It is safe from any goroutine.
func (s *Stage) Output(ctx context.Context, node int, argv []string, stdout, stderr io.Writer) error {
	job, err := s.job(node, argv)
	if err != nil {
		return err
	}
	var drain func()
	if job.Stdout, drain, err = pipe(stdout); err != nil {
		return err
	}
	defer drain()
	if job.Stderr, drain, err = pipe(stderr); err != nil {
		return err
	}
	defer drain()
	tree, err := s.keeper.Start(node, job)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { tree.Signal(syscall.SIGKILL) })()
	end, err := tree.Wait()
	switch {
	case err != nil || end.Status == 0:
		return err
	case ctx.Err() != nil:
		return context.Cause(ctx)
	}
	return errors.New(end.String())
}

// pipe returns a file that leads to a writer, and a function that closes it and
// waits for all that was written. If the writer fails, the pipe breaks.
func pipe(to io.Writer) (file *os.File, drain func(), err error) {
	from, file, err := os.Pipe()
	if err != nil {
		return nil, nil, fmt.Errorf("making a pipe: %w", err)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer from.Close()
		_, _ = io.Copy(to, from) // the writer knows if it has failed
	}()
	return file, func() {
		file.Close()
		_ = from.SetReadDeadline(time.Now().Add(5 * time.Second)) // the job may have passed its end to a process outside
		<-done
	}, nil
}
