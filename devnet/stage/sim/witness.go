package sim

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A witness feeds the folds what a real node would write to its files.
type witness struct {
	node  int
	folds record.Fold
	entry record.Entry // reused, so that feeding allocates nothing

	log      hclog.Logger // nil if no fold wants the log
	atMS     int64        // of the line being logged
	unlogged []evidence.Final
	line     []byte
}

func newWitness(index int, cfg *node.Config, folds record.Fold) *witness {
	w := &witness{node: index, folds: folds}
	if folds.Wants()&record.LogLines != 0 {
		w.log = node.NewLogger(cfg, w, func() time.Time { return time.UnixMilli(w.atMS).UTC() }) // genesis is the Unix epoch
	}
	return w
}

func (w *witness) feed(e record.Entry) {
	w.entry, w.entry.Node = e, w.node
	w.folds.Feed(&w.entry)
}

// Write takes a line from the logger.
func (w *witness) Write(line []byte) (int, error) {
	w.feed(record.Entry{Log: bytes.TrimSuffix(line, []byte("\n"))})
	return len(line), nil
}

func (w *witness) tell(database int, finals []evidence.Final, events []evidence.Event) {
	for i := range finals {
		w.feed(record.Entry{Database: database, Final: &finals[i]})
	}
	for i := range events {
		w.feed(record.Entry{Event: &events[i]})
	}
	if w.log == nil {
		return
	}
	w.unlogged = append(w.unlogged, finals...)
	for i := range events {
		w.logFinals(events[i].AtMS)
		w.atMS = events[i].AtMS
		events[i].Log(w.log)
	}
}

// logFinals logs the final blocks from before a time. In the log, each comes
// after all events of its millisecond.
func (w *witness) logFinals(beforeMS int64) {
	done := 0
	for ; done < len(w.unlogged) && w.unlogged[done].AtMS < beforeMS; done++ {
		f, spelt := w.unlogged[done], false
		if w.line, spelt = f.AppendLog(w.line[:0], w.log.Name()); spelt && w.log.IsInfo() {
			w.feed(record.Entry{Log: w.line})
		} else {
			w.atMS = f.AtMS
			f.Log(w.log)
		}
	}
	w.unlogged = slices.Delete(w.unlogged, 0, done)
}

func (w *witness) close() { w.logFinals(math.MaxInt64) }
