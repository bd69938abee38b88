package run

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Keep judges a devnet that has ended. If it passed, Keep stops it. Otherwise
// it stays up, and the verdict stands whatever happens next.
func (d *Devnet) Keep(ctx context.Context) (result *Result, kept bool, err error) {
	err = d.do(ctx, func() error {
		if err := d.observe(); err != nil || d.diskLow {
			return err
		}
		judged, err := d.clerk.judge(d.record, nil)
		if err != nil || judged.Summary.Verdict == verdict.Pass {
			return err
		}
		d.kept, result, kept = judged.Summary, &Result{Summary: judged.Summary, Dir: d.Dir()}, true
		if err := errors.Join(d.save(), d.record.SaveAsPlayed()); err != nil {
			return err
		}
		return publish(judged)
	})
	if !kept {
		result, err = d.Stop()
	}
	return result, kept, err
}

// Stop ends every process, judges the run and writes its directory. A run that
// had not reached its end counts as interrupted. Stop may be called again.
func (d *Devnet) Stop() (*Result, error) { return d.stop(false) }

// stop is Stop. If nobody is there to hear the verdict, it is left for down to tell.
func (d *Devnet) stop(unattended bool) (*Result, error) {
	d.stopping.Do(func() {
		close(d.quit)
		<-d.stopped
		run := d.record.Run
		if run.OpenEnded && d.locate() == nil {
			d.director.Advance()
			d.director.Close()
			<-d.stage.ExecsDone()
		}
		run.Interrupted = !run.OpenEnded && !d.over && d.stage.Err() == nil && run.Error == ""
		if d.kept == nil {
			run.EndMS = d.stage.Now().Milliseconds()
		}
		if run.OpenEnded {
			stretch(d.record, time.Duration(run.EndMS-1)*time.Millisecond)
		}
		if run.Unannounced = unattended; unattended && d.stage.Err() == nil && !d.diskLow {
			noteEnd(d.record, "its supervisor was stopped by a signal")
		}
		<-d.clerkDone
		d.finish()
	})
	return d.result, d.err
}

func (d *Devnet) finish() {
	d.saving.Lock()
	defer d.saving.Unlock()
	r := d.record
	if d.stage != nil {
		d.stage.Close()
		d.stage.Collect(r.Run)
		if err := d.stage.Err(); err != nil && r.Run.Error == "" {
			r.Run.Error = err.Error()
		}
	}
	if d.reserve != nil {
		d.reserve.Release()
	}
	var judged report.Input
	// Judging takes time, in which the directory may move from under it.
	gone, failure := d.locate(), r.Run.Error
	for dir := ""; dir != r.Run.Dir && !d.inPod; gone = d.locate() {
		if dir != "" {
			d.clerk.forget()
		}
		judge := d.clerk.judge
		if dir, r.Run.Error = r.Run.Dir, failure; gone != nil {
			r.Run.Error, r.Run.Tape, judge = gone.Error(), record.Tape{}, Judge // what is there now is not its own
		}
		judged, _ = judge(r, d.kept) // a file that cannot be read is the run's error
	}
	r.Run.Unfinished = false
	d.result, d.err = &Result{Summary: judged.Summary, Dir: r.Run.Dir, Deleted: gone != nil}, gone
	if d.inPod {
		d.err = r.Save()
	} else if gone == nil {
		d.err = validator.Explain(errors.Join(d.clerk.close(r.Run), publish(judged), r.Save(), tidy(r.Run.Dir)))
	}
	d.home.Close()
	// In this order, a command that gets no answer finds the directory free.
	d.claim.Release()
	if d.control != nil {
		d.control.close()
	}
}

// tidy removes what only a running devnet needs.
func tidy(dir string) error {
	return errors.Join(removeControlFiles(dir), os.RemoveAll(filepath.Join(dir, record.ProgramsDir)))
}
