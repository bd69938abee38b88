package sandbox

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/supervisor"
)

const (
	setupFile    = "setup.json" // in the run directory
	setupVersion = 1

	commandTimeout = 10 * time.Minute // for each of setup and prepare
	slowCommand    = 3 * time.Second
	retryPause     = 100 * time.Millisecond
)

// setup is setup.json.
type setup struct {
	Version int       `json:"version"`
	Began   time.Time `json:"began"`
	Dir     string    `json:"dir"`    // where the run directory was then
	Shared  []string  `json:"shared"` // the directories that it made beside nodes
	// Holders are the files and links, within Dir, in which its path was written down.
	Holders   []string `json:"holders,omitzero"`
	Done      bool     `json:"done"`
	Initiated bool     `json:"initiated,omitzero"`
}

// readSetup returns the zero value for a directory that has not been set up.
func readSetup(dir string) (state setup, err error) {
	path := filepath.Join(dir, setupFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return state, nil
	} else if err != nil {
		return state, err
	}
	if err := json.Unmarshal(data, &state); err != nil || state.Version != setupVersion {
		return state, fmt.Errorf("%s is damaged, or from a newer build; upgrade cliquenet, or choose another --out", path)
	}
	return state, nil
}

// Clear removes what an earlier devnet of programs has left in a run directory.
func Clear(dir string) error {
	state, _ := readSetup(dir) // one that cannot be read is not ours to remove
	if state.Version != setupVersion {
		return nil
	}
	var err error
	// An edited list must not reach the user's own files.
	shared := slices.DeleteFunc(state.Shared, func(name string) bool { return !strings.HasPrefix(name, "shared") || name != filepath.Base(name) })
	for _, name := range append(shared, "nodes", setupFile) {
		err = errors.Join(err, removeWithin(dir, name))
	}
	return err
}

// setUp runs each program's setup, and then prepares the nodes in their order.
// A devnet that resumes has done so, unless it was cut short.
func (s *Stage) setUp(ctx context.Context) error {
	state, err := readSetup(s.dir)
	if s.born = state.Began; err != nil {
		return err
	}
	if state.Done {
		return s.readdress(state)
	}
	ours := state.Version != 0
	s.born = time.Now().UTC().Truncate(time.Second)
	state = setup{Version: setupVersion, Began: s.born, Dir: s.dir}
	var firsts []int // a node of each program
	seen := map[*scenario.Profile]bool{}
	for i, n := range s.plan.Nodes {
		f := s.Facts(i)
		if !seen[n.Program] {
			if _, err := os.Lstat(f.Shared); err == nil && !ours {
				return fmt.Errorf("%s is in the way of the nodes' shared directory; move it, or choose another --out", f.Shared)
			}
			seen[n.Program], firsts, state.Shared = true, append(firsts, i), append(state.Shared, filepath.Base(f.Shared))
			err = errors.Join(err, renew(f.Shared))
		}
		err = errors.Join(err, renew(f.Dir))
	}
	if err := errors.Join(err, s.saveSetup(state)); err != nil {
		return err
	}
	for _, i := range firsts {
		if err := s.runAll(ctx, i, "setup", s.plan.Nodes[i].Program.Setup, 0); err != nil {
			return err
		}
	}
	for i := range s.members {
		if err := s.prepare(ctx, i); err != nil {
			return fmt.Errorf("%s: %w", s.plan.Nodes[i].Name, err)
		}
	}
	// Only now, since one node's prepare may write to another's directory.
	for i := range s.members {
		if err := s.keepPrepared(i); err != nil {
			return fmt.Errorf("%s: keeping its files for a wipe: %w", s.plan.Nodes[i].Name, err)
		}
	}
	state.Holders, state.Done = holders(s.dir, append([]string{"nodes"}, state.Shared...)), true
	return s.saveSetup(state)
}

// initiate runs each program's initiate beside its first running node, unless the devnet has done so before.
func (s *Stage) initiate(ctx context.Context) error {
	state, err := readSetup(s.dir)
	if err != nil || state.Initiated {
		return err
	}
	seen := map[*scenario.Profile]bool{}
	for i, n := range s.plan.Nodes {
		if seen[n.Program] || !s.Running(i) {
			continue
		}
		seen[n.Program] = true
		if err := s.runAll(ctx, i, "initiate", n.Program.Initiate, n.Program.Ready); err != nil {
			return cmp.Or(s.Err(), fmt.Errorf("%s: %w", n.Name, err))
		}
	}
	for i, n := range s.plan.Nodes {
		if commands, _ := n.Program.Initiate(s.Facts(i)); !seen[n.Program] && len(commands) > 0 {
			s.Warn("the initiate of " + n.Name + " was not run, as no node of its program ran from the start")
			return nil
		}
	}
	state.Initiated = true
	return s.saveSetup(state)
}

func (s *Stage) saveSetup(state setup) error {
	if err := s.unmoved(); err != nil {
		return err
	}
	return record.WriteJSON(filepath.Join(s.dir, setupFile), state)
}

func (s *Stage) prepare(ctx context.Context, node int) error {
	program, facts := s.plan.Nodes[node].Program, s.Facts(node)
	files, err := program.Files(facts)
	if err != nil {
		return err
	}
	root, err := os.OpenRoot(facts.Dir)
	if err != nil {
		return err
	}
	defer root.Close()
	for name, text := range files {
		if err := errors.Join(root.MkdirAll(filepath.Dir(name), 0o755), root.WriteFile(name, []byte(text), 0o600)); err != nil {
			return fmt.Errorf("files: %w", err)
		}
	}
	return s.runAll(ctx, node, "prepare", program.Prepare, 0)
}

// runAll runs the commands of a key, one after the other. One that fails is
// repeated for as long as the patience lasts and its node runs.
func (s *Stage) runAll(ctx context.Context, node int, key string, expand func(scenario.Facts) ([][]string, error), patience time.Duration) error {
	commands, err := expand(s.Facts(node))
	if err != nil {
		return err
	}
	for _, argv := range commands {
		var output *supervisor.Tail
		err := s.await(ctx, key, cmp.Or(patience, commandTimeout), func(ctx context.Context) (failure error) {
			for {
				said := new(supervisor.Tail)
				err := s.Output(ctx, node, argv, said, said)
				if failure == nil || err == nil || ctx.Err() == nil { // a try that was cut short tells less
					failure, output = err, said
				}
				if err == nil || patience == 0 || ctx.Err() != nil {
					return failure
				}
				if time.Sleep(retryPause); !s.Running(node) {
					return fmt.Errorf("%w, and the node has exited", failure)
				}
			}
		})
		if err != nil {
			return fmt.Errorf("%s failed: %.300s: %w. %s", key, commandLine(argv), err, output.Quote())
		}
	}
	return nil
}

// await runs a command until it ends, its time is up, or the devnet cannot go on.
func (s *Stage) await(ctx context.Context, key string, limit time.Duration, run func(context.Context) error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("it did not end within %s", scenario.TimeOf(limit)))
	defer cancel()
	done := make(chan error)
	go func() { done <- run(ctx) }()
	for slow := time.After(slowCommand); ; {
		select {
		case err := <-done:
			return err
		case <-s.Failed():
			cancel()
			return cmp.Or(s.Err(), <-done)
		case <-slow:
			if s.options.Waiting != nil {
				s.options.Waiting(fmt.Sprintf("waiting up to %s for %s to end", scenario.TimeOf(limit), key))
			}
		}
	}
}

func commandLine(argv []string) string {
	words := make([]string, len(argv))
	for i, word := range argv {
		if words[i] = word; word == "" || strings.ContainsAny(word, " \t\n\"'") {
			words[i] = strconv.Quote(word)
		}
	}
	return strings.Join(words, " ")
}
