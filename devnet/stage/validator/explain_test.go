package validator

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"
)

func TestALimitOfTheMachineGetsItsFixOnce(t *testing.T) {
	for cause, fix := range map[syscall.Errno]string{
		syscall.ENOSPC: "disk is full", syscall.EDQUOT: "quota is used up", syscall.EFBIG: "ulimit -f",
		syscall.EROFS: "mount it", syscall.EACCES: "owner and mode", syscall.ENOMEM: "ulimit -v",
		syscall.ENFILE: "stop other programs", syscall.EMFILE: "ulimit -n", syscall.EADDRINUSE: "api_port",
	} {
		flat := fmt.Errorf("file resize error: %s", cause.Error())
		got := Explain(Explain(flat))
		if !errors.Is(got, flat) || !strings.Contains(got.Error(), fix) || strings.Count(got.Error(), ";") != 1 {
			t.Errorf("%v: got %q, want %q alone", cause, got, fix)
		}
	}
	if other := errors.New("something else"); Explain(other).Error() != other.Error() || Explain(nil) != nil {
		t.Error("an error that is no limit was changed")
	}
}
