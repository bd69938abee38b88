package kube

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/mirror"
	"github.com/cliquenet/cliquenet/node"
)

const (
	// breath is the least time between two looks at files that have grown.
	breath = time.Millisecond
	// maxDatabase is the largest database that is handed over at the end. No verdict needs it.
	maxDatabase = 64 << 20
)

// report sends an agent's files and answers down one connection, until that ends.
func (a *agent) report(w *wire, held mirror.Holdings, done <-chan struct{}) {
	defer w.Close()
	defer a.answered.ring() // it may have taken a ring that was for the next connection
	source := mirror.NewSource(held, a.sends)
	var broken error
	emit := func(p *mirror.Piece) error {
		head := *p
		head.Data = nil
		broken = put(w, &report{Piece: &head}, p.Data)
		return broken
	}
	var sent uint64
	var rested <-chan time.Time
	for tick, stirred, all := time.Tick(beat), a.stirred, true; ; {
		a.mu.Lock()
		answers := slices.DeleteFunc(slices.Clone(a.answers), func(x *answer) bool { return x.Seq <= sent })
		var folders []string
		if rested == nil {
			for folder := range a.grown {
				folders = append(folders, folder)
			}
			clear(a.grown)
		}
		a.mu.Unlock()
		if len(folders) > 0 {
			stirred, rested = nil, time.After(breath)
		}
		if all || slices.ContainsFunc(answers, func(x *answer) bool { return x.Seen != nil }) {
			folders = []string{"nodes"}
		}
		state := a.state()
		for _, folder := range folders {
			if err := source.PassIn(a.claim.Dir, folder, emit); broken != nil {
				return
			} else if err != nil {
				state.Failure = "reading the nodes' files: " + err.Error()
			}
		}
		// This goes first, since after the last answer nobody listens.
		if (all || state != report{}) && put(w, &state, nil) != nil {
			return
		}
		for _, x := range answers {
			if sent = x.Seq; put(w, &report{Answer: x}, nil) != nil {
				return
			}
		}
		if all = false; w.out.Flush() != nil {
			return
		}
		select {
		case <-tick:
			all = true
		case <-a.answered:
		case <-stirred:
		case <-rested:
			stirred, rested = a.stirred, nil
		case <-done:
			return
		}
	}
}

func (a *agent) state() report {
	r := report{Leaving: a.leaving.Load()}
	if s := a.stage.Load(); s != nil {
		if r.Waiting = s.Waiting(); s.Err() != nil {
			r.Failure = s.Err().Error()
		}
	}
	return r
}

// sends leaves out drafts, and a database until it has stopped changing.
func (a *agent) sends(name string) bool {
	if !strings.HasPrefix(path.Base(name), node.DatabaseFile) {
		return path.Ext(name) != ".new"
	}
	if !a.finished.Load() {
		return false
	}
	info, err := os.Stat(filepath.Join(a.claim.Dir, path.Dir(name), node.DatabaseFile))
	return err == nil && info.Size() <= maxDatabase
}

// watch has the files that a trigger may be following sent as soon as they grow.
func (a *agent) watch(life context.Context) {
	var folders []string
	for _, name := range a.names {
		folders = append(folders, record.NodeDir("", name))
	}
	grown := func(folders ...string) {
		a.mu.Lock()
		defer a.mu.Unlock()
		for _, folder := range folders {
			a.grown[folder] = true
		}
		a.stirred.ring()
	}
	if notify(life, a.claim.Dir, folders, grown) == nil {
		return
	}
	go func() {
		for ; life.Err() == nil; time.Sleep(5 * breath) {
			grown(folders...)
		}
	}()
}
