package cli

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
)

// decimalFlag is a flag for Context.Uint64, 0 unless it is given. The library's
// own integer flags read 010 as eight.
func decimalFlag(name, usage, defaultText string) cli.Flag {
	return &cli.GenericFlag{Name: name, Usage: usage, DefaultText: defaultText, Value: &wholeValue{most: math.MaxUint64}}
}

// countFlag is a decimalFlag with a default, and for Context.Int.
func countFlag(name string, value uint64, usage, defaultText string) cli.Flag {
	return &cli.GenericFlag{Name: name, Usage: usage, DefaultText: defaultText, Value: &wholeValue{value, math.MaxInt}}
}

type wholeValue struct{ value, most uint64 }

func (w *wholeValue) String() string { return strconv.FormatUint(w.value, 10) }

func (w *wholeValue) Set(text string) (err error) {
	w.value, err = parseWhole(text, w.most)
	return err
}

var leadingZeros = regexp.MustCompile(`^0[0_]*([0-9])`)

// parseWhole reads a number as decimal, unless it names another base as 0x10 does.
func parseWhole(text string, most uint64) (uint64, error) {
	digits := leadingZeros.ReplaceAllString(strings.TrimPrefix(strings.TrimSpace(text), "+"), "$1")
	n, err := strconv.ParseUint(digits, 0, 64)
	switch {
	case errors.Is(err, strconv.ErrRange) || n > most:
		return 0, fmt.Errorf("it is too large; write at most %d", most)
	case err != nil:
		return 0, errors.New("it is not a whole number from 0 up; write digits only, such as 4")
	}
	return n, nil
}

// timeFlag is a flag for Context.Duration, spelled as in a scenario, and above 0.
func timeFlag(name string, value time.Duration, usage, defaultText string) cli.Flag {
	return &cli.GenericFlag{Name: name, Usage: usage, DefaultText: defaultText, Value: &timeValue{length: value}}
}

type timeValue struct {
	length       time.Duration
	takesPeriods bool
	periods      scenario.Time // if the time is in periods, whose length is not yet known
}

func (t *timeValue) String() string { return t.length.String() }

func (t *timeValue) Set(text string) (err error) {
	t.periods = ""
	// Go's own spelling comes first, since a flag may be longer than any scenario.
	if t.length, err = time.ParseDuration(text); err != nil {
		t.length, err = scenario.ParseTime(scenario.Time(text), 0)
	}
	if err != nil && t.takesPeriods {
		t.periods = scenario.Time(text)
		t.length, err = scenario.ParseTime(t.periods, chain.MinPeriod)
	}
	if err == nil && t.length <= 0 {
		return errors.New("it must be above 0, such as 20s")
	}
	return err
}
