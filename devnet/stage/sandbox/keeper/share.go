package keeper

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"time"
)

// address is in the abstract namespace, so it ends with its listener, and does
// not care where the run directory is. Anyone can list those, hence the hash.
func address(token string) *net.UnixAddr {
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("@cliquenet-%x", sha256.Sum256([]byte(token)))}
}

// Share hands the door to each process of this user that calls Join with the token.
func (d Door) Share(token string) (io.Closer, error) {
	listener, err := net.ListenUnix("unix", address(token))
	if err != nil {
		return nil, err
	}
	door, err := d.conn.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	go func() {
		for {
			guest, err := listener.AcceptUnix()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				time.Sleep(100 * time.Millisecond) // out of descriptors, for now
				continue
			}
			if sameUser(guest) {
				_ = door.Control(func(fd uintptr) { answer(guest, nil, syscall.UnixRights(int(fd))) }) // else the guest hears that it is gone
			}
			guest.Close()
		}
	}()
	return listener, nil
}

// Join returns the door of a keeper that another process has started.
func Join(token string) (Door, error) {
	conn, err := net.DialUnix("unix", nil, address(token))
	if err != nil {
		return Door{}, fmt.Errorf("the devnet's nodes cannot be reached from here: %w", errors.Unwrap(err))
	}
	defer conn.Close()
	if !sameUser(conn) {
		return Door{}, errors.New("the devnet is another user's; run this as the user who started it")
	}
	_, files, err := receive(conn)
	if err != nil {
		return Door{}, err
	}
	door, err := connect(files[0])
	return Door{door}, err
}
