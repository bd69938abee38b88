package sandbox

import (
	"os"
	"syscall"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox/keeper"
)

// Exec runs a command beside a node of a devnet that another process supervises.
// It has this one's standard files, environment and directory, and is sent the signals.
func Exec(token string, node scenario.Facts, argv []string, signals <-chan os.Signal) (syscall.WaitStatus, error) {
	dir, err := os.Getwd()
	if err != nil {
		return 0, err
	}
	door, err := keeper.Join(token)
	if err != nil {
		return 0, err
	}
	defer door.Close()
	tree, err := door.Start(node.Index, keeper.Job{
		Args: argv, Dir: dir, Env: environment(os.Environ(), whereabouts(node), addresses(node)),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
	})
	if err != nil {
		return 0, err
	}
	done := make(chan struct{})
	defer close(done)
	go func() {
		for {
			select {
			case s := <-signals:
				number, _ := s.(syscall.Signal)
				tree.Signal(number)
			case <-done:
				return
			}
		}
	}()
	end, err := tree.Wait()
	return end.Status, err
}
