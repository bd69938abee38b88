package run

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox"
)

// Conclude returns the verdict of a devnet whose supervisor is gone, and writes
// it if the supervisor did not. It reports false if the verdict has been told before.
func Conclude(dir string) (result *Result, news bool, err error) {
	if err := endLease(dir); err != nil {
		return nil, false, err
	}
	r, err := open(dir)
	if err != nil {
		return nil, false, err
	}
	killed := r.Run.Unfinished
	if news = killed || r.Run.Unannounced; news {
		claim, err := record.Take(dir)
		if err != nil {
			return nil, false, err
		}
		defer claim.Release()
	}
	if killed {
		noteEnd(r, causeOfEnd(r))
	}
	r.Run.Unfinished, r.Run.Unannounced = false, false
	judged := report.Input{Summary: Summary(r)}
	if killed && (judged.Summary == nil || r.Run.OpenEnded) { // else it failed and was kept, and that verdict stands
		judged.Summary, r.Run.OpenEnded = nil, true
		if r.Run.Nodes[0].Pod != "" {
			r.Run.Error, r.Run.Incomplete = cmp.Or(r.Run.Error, "its tether was killed, and the rest of its record was lost with its pods"), true
		}
		stretch(r, time.Duration(r.Run.EndMS)*time.Millisecond)
	}
	if killed || judged.Summary == nil {
		if judged, err = Judge(r, judged.Summary); err != nil {
			return nil, false, InputError{err}
		}
	}
	if killed {
		err = errors.Join(r.Save(), publish(judged), tidy(dir))
	} else if news {
		err = r.Run.Save()
	}
	return &Result{Summary: judged.Summary, Dir: dir}, news, err
}

// open opens a run that this process does not supervise.
func open(dir string) (*record.Record, error) {
	r, err := record.Open(dir)
	if err == nil && r.Run.Unfinished {
		sandbox.FindCuts(r.Run)
		err = r.FindEnd()
	}
	if err != nil {
		return nil, InputError{err}
	}
	return r, nil
}

// down is Stop for the down command, which may come just as the devnet ends by itself.
func (d *Devnet) down() (*Result, error) {
	result, err := d.Stop()
	if err == nil && d.record.Run.Unannounced {
		_, _, err = Conclude(result.Dir)
	}
	return result, err
}

// causeOfEnd says why a stopped devnet ended, or nothing if it was meant to.
func causeOfEnd(r *record.Record) string {
	switch log, _ := os.ReadFile(filepath.Join(r.Run.Dir, record.SupervisorFile)); {
	case r.Run.Error != "":
		return r.Run.Error
	case r.Run.Unfinished && len(log) > 0:
		return "its supervisor crashed; see " + record.SupervisorFile
	case r.Run.Unfinished:
		return "its supervisor was killed"
	}
	for _, warning := range r.Run.Warnings {
		if cause, found := strings.CutPrefix(warning, endedAt(r)); found {
			return cause
		}
	}
	return ""
}

// noteEnd keeps the cause of an end as a warning, which outlasts a resumption.
func noteEnd(r *record.Record, cause string) {
	r.Run.Warnings = append(r.Run.Warnings, endedAt(r)+cause)
}

func endedAt(r *record.Record) string {
	return fmt.Sprintf("the devnet ended at %v: ", time.Duration(r.Run.EndMS)*time.Millisecond)
}
