package validator

import (
	"fmt"
	"strings"
	"syscall"
)

// hints are tried in order: the text of ENFILE may begin with that of EMFILE.
var hints = []struct {
	cause syscall.Errno
	fix   string
}{
	{syscall.ENOSPC, "the disk is full: free some space, or choose another --out"},
	{syscall.EDQUOT, "the disk quota is used up: free some space, or choose another --out"},
	{syscall.EFBIG, "a file has reached the size limit: raise it with ulimit -f"},
	{syscall.EROFS, "nothing can be written there: mount it for writing, or work somewhere else"},
	{syscall.EACCES, "this user lacks a permission: check the owner and mode of the file and its directories with ls -ld"},
	{syscall.ENOMEM, "too little memory or address space: raise the limit with ulimit -v, or run fewer nodes"},
	{syscall.ENFILE, "the machine is out of file descriptors: stop other programs, or run fewer nodes"},
	{syscall.EMFILE, "too few file descriptors: raise the limit with ulimit -n, or run fewer nodes"},
	{syscall.EADDRINUSE, "the port is taken: stop what uses it, or leave api_port out"},
}

// Explain adds the likely fix, once, to an error that comes from a limit of the
// machine. It goes by the text, because bbolt flattens some errors, and a node's
// reach the supervisor as text.
func Explain(err error) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	for _, hint := range hints {
		if strings.Contains(text, hint.fix) {
			break
		}
		if strings.Contains(text, hint.cause.Error()) {
			return fmt.Errorf("%w; %s", err, hint.fix)
		}
	}
	return err
}
