package run

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Conclude returns the verdict of a devnet whose supervisor is gone, and writes
// it if the supervisor did not. It reports false if the verdict has been told before.
func Conclude(dir string) (result *Result, news bool, err error) {
	r, err := record.Open(dir)
	if err != nil {
		return nil, false, InputError{err}
	}
	if !r.Run.Unfinished && !r.Run.Unannounced {
		return &Result{Summary: Summary(r), Dir: dir}, false, nil
	}
	claim, err := record.Take(dir)
	if err != nil {
		return nil, false, err
	}
	defer claim.Release()
	if r.Run.Unannounced = false; !r.Run.Unfinished {
		return &Result{Summary: Summary(r), Dir: dir}, true, r.Run.Save(dir)
	}
	noteEnd(r, causeOfEnd(r))
	r.Run.Unfinished = false
	var summary *verdict.Summary
	if _, err := os.Stat(filepath.Join(dir, record.SummaryFile)); err == nil && !r.Run.OpenEnded {
		summary = Summary(r) // it failed and was kept, and that verdict stands
	} else {
		r.Run.OpenEnded = true
		stretch(r, time.Duration(r.Run.EndMS)*time.Millisecond)
		summary = verdict.Judge(r.Plan, r.Run)
	}
	return &Result{Summary: summary, Dir: dir}, true, errors.Join(r.Save(), publish(r, summary), tidy(dir))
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
	switch log, _ := os.ReadFile(filepath.Join(r.Dir, record.SupervisorFile)); {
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

// tidy removes what only a running devnet needs.
func tidy(dir string) error {
	return errors.Join(removeControlFiles(dir), os.RemoveAll(filepath.Join(dir, record.ProgramsDir)))
}
