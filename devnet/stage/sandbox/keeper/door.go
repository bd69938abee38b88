package keeper

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
)

// A Door is where requests reach a keeper. Each is one packet, which carries a
// socket of its own, the line, for all that follows.
type Door struct{ conn *net.UnixConn }

type request struct {
	Kind requestKind
	Node int
	IPv6 bool
}

type requestKind int

const (
	imposeRequest requestKind = iota
	tallyRequest
	socketRequest
	jobRequest
)

// reply is the first thing on a line.
type reply struct {
	Error string
	Errno syscall.Errno
}

// A Refusal is an error from the other end of a line.
type Refusal struct{ reply }

func (r Refusal) Error() string { return r.reply.Error }

func (r Refusal) Unwrap() error { return r.Errno }

// Close gives the door up.
func (d Door) Close() { d.conn.Close() }

func (d Door) knock(r request, files ...*os.File) (*net.UnixConn, error) {
	line, far, err := pair(syscall.SOCK_STREAM)
	if err != nil {
		return nil, err
	}
	defer far.Close()
	packet, _ := json.Marshal(r) // it has only numbers
	if _, _, err := d.conn.WriteMsgUnix(packet, rights(append([]*os.File{far}, files...)...), nil); err != nil {
		line.Close()
		return nil, fmt.Errorf("%w: %w", ErrGone, err)
	}
	return line, nil
}

// answer sends a reply, with control data.
func answer(line *net.UnixConn, err error, control []byte) {
	var r reply
	if err != nil {
		r.Error, control = fmt.Sprintf("%.1000s", err), nil
		errors.As(err, &r.Errno)
	}
	packet, _ := json.Marshal(r)                      // it has only text and a number
	_, _, _ = line.WriteMsgUnix(packet, control, nil) // whoever has left needs no answer
}

// receive reads a reply. Nothing may follow it on the line until the next is written.
func receive(line *net.UnixConn) (pid int, files []*os.File, err error) {
	packet, pid, files, err := read(line)
	var r reply
	switch {
	case errors.Is(err, syscall.EMFILE):
		return 0, nil, err
	case err != nil || json.Unmarshal(packet, &r) != nil:
		return 0, nil, ErrGone
	case r.Error != "":
		return 0, nil, Refusal{r}
	}
	return pid, files, nil
}

// read takes one packet, with the files and the process id that came with it.
func read(conn *net.UnixConn) (packet []byte, pid int, files []*os.File, err error) {
	packet, control := make([]byte, 8<<10), make([]byte, 256)
	n, controlSize, flags, _, err := conn.ReadMsgUnix(packet, control)
	if err != nil {
		return nil, 0, nil, err
	} else if n == 0 {
		return nil, 0, nil, io.EOF
	}
	messages, err := syscall.ParseSocketControlMessage(control[:controlSize])
	for _, m := range messages {
		fds, _ := syscall.ParseUnixRights(&m) // it may be of the other kind
		for _, fd := range fds {
			files = append(files, os.NewFile(uintptr(fd), "passed"))
		}
		pid = max(pid, pidIn(&m))
	}
	if flags&syscall.MSG_CTRUNC != 0 {
		closeAll(files)
		return nil, 0, nil, syscall.EMFILE
	}
	return packet[:n], pid, files, err
}

func rights(files ...*os.File) []byte {
	fds := make([]int, len(files))
	for i, f := range files {
		fds[i] = int(f.Fd())
	}
	return syscall.UnixRights(fds...)
}

// connect takes over a file that is a Unix socket.
func connect(f *os.File) (*net.UnixConn, error) {
	defer f.Close()
	conn, err := net.FileConn(f)
	if unix, ok := conn.(*net.UnixConn); ok || err != nil {
		return unix, err
	}
	return nil, errors.Join(syscall.ENOTSOCK, conn.Close())
}

func closeAll(files []*os.File) {
	for _, f := range files {
		f.Close()
	}
}
