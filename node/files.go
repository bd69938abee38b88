package node

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/place"
	"github.com/cliquenet/cliquenet/node/playback"
	"github.com/cliquenet/cliquenet/node/segment"
)

// files are those of a node that only grow, until a cut begins them anew.
type files struct {
	place *place.Place
	dir   string       // where that was last
	mark  segment.Mark // of the segment that they are

	logFile, exhibitsFile, recordingFile turnover
	finals, events                       *lineFile
}

// A turnover is a file that others write to while it is replaced.
type turnover struct {
	mu   sync.Mutex
	file *os.File
}

func (t *turnover) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.file.Write(p)
}

func (t *turnover) close() error {
	if t.file == nil {
		return nil
	}
	defer func() { t.file = nil }()
	return t.file.Close()
}

// openFiles opens all but the database, whose lock must already keep a second process off them.
func (n *Node) openFiles(dir string) (err error) {
	if n.dir, err = filepath.Abs(dir); err != nil {
		return err
	}
	if n.place, err = place.Hold(n.dir); err != nil {
		return err
	}
	n.closers = append(n.closers, func() error {
		defer n.place.Close()
		err := n.recorder.Flush()
		n.logFile.mu.Lock()
		defer n.logFile.mu.Unlock()
		return errors.Join(err, n.closeFiles())
	})
	if err := n.reopen(!n.cfg.NoRecording); err != nil {
		return err
	}
	n.log = NewLogger(n.cfg, &n.logFile, time.Now)
	if n.exhibits = playback.NewExhibitWriter(&n.exhibitsFile); !n.cfg.NoRecording {
		n.recorder = playback.NewWriter(&n.recordingFile)
	}
	return nil
}

func (f *files) reopen(recording bool) (err error) {
	if f.mark, err = segment.Live(f.dir); err != nil {
		return err
	}
	logs, err := openLines(filepath.Join(f.dir, evidence.LogFile), false)
	if err != nil {
		return err
	}
	f.logFile.file = logs.file
	if f.finals, err = openLines(filepath.Join(f.dir, evidence.FinalFile), true); err != nil {
		return err
	}
	f.finals.found += f.mark.Finals
	if f.events, err = openLines(filepath.Join(f.dir, evidence.EventsFile), false); err != nil {
		return err
	}
	if f.exhibitsFile.file, err = playback.Append(filepath.Join(f.dir, evidence.ExhibitsFile)); err == nil && recording {
		f.recordingFile.file, err = playback.Append(filepath.Join(f.dir, RecordingFile))
	}
	return err
}

func (f *files) closeFiles() error {
	err := errors.Join(f.logFile.close(), f.exhibitsFile.close(), f.recordingFile.close())
	for _, lines := range []*lineFile{f.finals, f.events} {
		if lines != nil {
			err = errors.Join(err, lines.file.Close())
		}
	}
	f.finals, f.events = nil, nil
	return err
}

// mostSegments is how many segments there are within retain, at most.
const mostSegments = 8

// cut begins a new segment, if one is due. It belongs between a commit and the
// next step. A node cannot go on after an error.
func (n *Node) cut() error {
	next := segment.Mark{AtMS: n.elapsed().Milliseconds(), Wipes: n.mark.Wipes, Finals: n.finals.found + n.finals.added}
	next.Skipped = max(n.machine.Stats().FinalBlocks-next.Finals, 0)
	if next.AtMS-n.mark.AtMS < n.cfg.Retain.Milliseconds()/mostSegments && next.Skipped == n.mark.Skipped {
		return nil
	}
	if err := errors.Join(n.recorder.Flush(), n.exhibits.Write(nil), n.finals.flush(), n.events.flush()); err != nil {
		n.trouble(err) // the segment goes on, so that none has a gap
		return nil
	}
	var err, unrecorded, unshown error
	defer func() { // these may log
		if n.recorded(unrecorded); unshown != nil {
			n.trouble(unshown)
		}
	}()
	n.logFile.mu.Lock()
	defer n.logFile.mu.Unlock()
	if n.dir, err = n.place.Path(); err != nil {
		return err
	}
	if err = n.closeFiles(); err == nil {
		_, err = segment.Cut(n.dir, next)
	}
	if err == nil {
		err = n.reopen(!n.cfg.NoRecording)
	}
	if err == nil {
		n.exhibits = playback.NewExhibitWriter(&n.exhibitsFile)
		unshown = n.exhibits.Write(n.machine.ShowAgain(next.AtMS))
		unrecorded = n.recorder.Continue(next.AtMS, next.Finals, n.machine)
	}
	return err
}

// recordLife opens a life in the recording. One that follows from the journal
// alone needs no image, as long as the lives that wrote the journal are kept with it.
func (n *Node) recordLife(boot consensus.Boot) {
	if n.cfg.Retain == 0 && n.mark.Number == 0 && n.machine.Oldest() == 0 {
		n.recorder.Life(int(n.store.Len()), boot)
	} else {
		n.recorded(n.recorder.Resume(n.elapsed().Milliseconds(), n.finals.found+n.finals.added, boot, n.machine))
	}
}

// recorded ends the recording after an error, since one with a gap is of no use.
func (n *Node) recorded(err error) {
	if err != nil {
		n.recorder = nil
		n.trouble(err)
	}
}
