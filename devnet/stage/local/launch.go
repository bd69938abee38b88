package local

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/supervisor"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/segment"
)

// ConfigEnv names the config file of a process that is to be a node whatever
// its main function does. It is how a test binary serves as its own nodes.
const ConfigEnv = "CLIQUENET_NODE_CONFIG"

// Launch starts a node's process, which does nothing until it has its conditions.
func (s *Stage) Launch(index int, l stage.Launch) {
	m := s.members[index]
	s.Launching(index, func(dir string) error {
		size, err := s.prepareDatabase(m, dir, l.Wipe)
		if err != nil {
			return err
		}
		err = s.Start(index, l.Binary, func(p *supervisor.Process) error {
			config := filepath.Join(dir, node.ConfigFile)
			p.Cmd.Args = append(p.Cmd.Args, "node", "--config", config)
			p.Cmd.Env = append(os.Environ(), validator.SupervisedEnv+"=1")
			if s.options.Embedded && l.Binary == "" {
				p.Cmd.Env = append(p.Cmd.Env, ConfigEnv+"="+config)
			}
			if os.Getenv("GOMAXPROCS") == "" {
				// Nodes share the cores. If each thought it had them all, they would
				// spend their time waking threads.
				p.Cmd.Env = append(p.Cmd.Env, fmt.Sprint("GOMAXPROCS=", max(1, 2*runtime.GOMAXPROCS(0)/len(s.members))))
			}
			if os.Getenv("GOGC") == "" && len(s.members) > 32 {
				p.Cmd.Env = append(p.Cmd.Env, "GOGC=200") // 4 MiB each, for a twentieth of the CPU
			}
			p.Patience = patience(len(s.members), size)
			return m.connect(p, func(trouble string) { s.Fail(index, errors.New(trouble)) })
		})
		if err == nil {
			m.start.Margin = l.Margin
			s.Expect(index, s.brief(m))
		}
		return err
	})
}

// connect lends a process the node's sockets, and takes control of it through
// its standard input and output.
func (m *member) connect(p *supervisor.Process, trouble func(string)) error {
	commands, err := p.Cmd.StdinPipe()
	if err != nil {
		return err
	}
	reports, stdout := io.Pipe()
	control, ended := validator.NewControl(commands), make(chan struct{})
	go func() {
		control.Listen(reports, p.Output(), trouble)
		reports.Close()
		close(ended)
	}()
	m.past, m.control, m.ended = m.tally(), control, ended
	m.sockets.accept()
	p.Cmd.Stdout, p.Cmd.ExtraFiles = stdout, []*os.File{m.sockets.udp, m.sockets.tcp, m.sockets.api}
	p.Stop = func() { commands.Close() }
	p.Ended = func() {
		stdout.Close()
		<-ended
		m.sockets.refuse()
	}
	return nil
}

// patience is how long a node may take to get ready. All may start at once,
// and each reads all of its database.
func patience(nodes int, databaseBytes int64) time.Duration {
	each := 250*time.Millisecond + time.Duration(databaseBytes>>20)*250*time.Millisecond
	return (12*time.Second + time.Duration(nodes)*each).Round(time.Second)
}

// timerSlack lets the kernel put the wake-ups of a crowd together. The Go runtime
// of each process polls every 20 µs while it works, which costs a fifth of the
// machine when there are a hundred. It polls while it waits for a core too, so
// the cost grows with the load.
func timerSlack(p *scenario.Plan) time.Duration {
	const crowded = 8 // nodes per core
	switch nodes := len(p.Nodes); {
	case nodes < crowded*runtime.NumCPU():
		return 0
	case nodes > 32: // these wait longer than that for packets
		return min(p.Params.Period/100, 20*time.Millisecond)
	}
	return min(p.Params.Period/500, 4*time.Millisecond)
}

// prepareDatabase wipes a node if that was ordered, or if someone has deleted
// its database. It returns the size of what the node will find.
func (s *Stage) prepareDatabase(m *member, dir string, wipe bool) (size int64, err error) {
	database := filepath.Join(dir, node.DatabaseFile)
	info, err := os.Stat(database)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return 0, err
	case err == nil && !wipe:
		return info.Size(), nil
	case err == nil:
		if err := os.Remove(database); err != nil {
			return 0, err
		}
	case !wipe:
		// A node makes this file after its database, and a wipe takes it away.
		if _, err := os.Stat(filepath.Join(dir, record.FinalFile)); errors.Is(err, fs.ErrNotExist) {
			return 0, nil
		}
		s.Warn("the database of " + m.config.Name() + " was deleted, which counts as a wipe: it started again with an empty one")
	}
	m.start.Wipes++
	if m.config.Retain == 0 {
		return 0, record.SetAside(dir)
	}
	atMS := s.resumedMS
	if s.Begun() {
		atMS = s.Now().Milliseconds()
	}
	_, err = segment.Cut(dir, segment.Mark{AtMS: atMS, Wipes: m.start.Wipes})
	return 0, err
}
