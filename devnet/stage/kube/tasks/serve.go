package tasks

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
)

// A Task is a pod's end of its part of the work.
type Task struct {
	Index int

	token  string
	posted chan struct{} // wakes a request that waits for a message
	mu     sync.Mutex
	unread *message
}

type message struct {
	seq    string
	write  func(io.Writer) error // nil for the last
	answer chan int
	failed chan error
}

// Serve does this pod's task. Only its loopback listens, which a port-forward reaches, and only to the token.
func Serve[Order any](ctx context.Context, do func(context.Context, *Task, Order) error) error {
	self, err := cluster.Inside()
	if err != nil {
		return err
	}
	token, errToken := self.Secret(tokenFile)
	packed, errOrder := self.Secret(orderFile)
	zip, err := gzip.NewReader(bytes.NewReader(packed))
	var order Order
	if err == nil {
		err = json.NewDecoder(zip).Decode(&order)
	}
	if err := errors.Join(errToken, errOrder, err); err != nil {
		return fmt.Errorf("reading the task: %w", err)
	}
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return err
	}
	t := &Task{Index: self.Index, token: string(token), posted: make(chan struct{}, 1)}
	server := &http.Server{Handler: t, ReadHeaderTimeout: quiet}
	defer server.Close()
	go func() { _ = server.Serve(listener) }()
	if err := errors.Join(do(ctx, t, order), ctx.Err()); err != nil {
		return err
	}
	_, err = t.Tell(ctx, nil)
	return err
}

// Tell sends a message home, and waits for the answer. Write may be called again if the connection drops.
// It is for one goroutine at a time.
func (t *Task) Tell(ctx context.Context, write func(io.Writer) error) (answer int, err error) {
	// What a task did while its pod was being ended is not a result.
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	m := &message{rand.Text(), write, make(chan int, 1), make(chan error, 1)}
	t.mu.Lock()
	t.unread = m
	t.mu.Unlock()
	select {
	case t.posted <- struct{}{}:
	default:
	}
	select {
	case answer = <-m.answer:
	case err = <-m.failed:
	case <-ctx.Done():
		err = ctx.Err()
	}
	return answer, err
}

// next delivers a receipt, and returns the message that still has none.
func (t *Task) next(r receipt) *message {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.unread != nil && t.unread.seq == r.Seq {
		t.unread.answer <- r.Answer
		t.unread = nil
	}
	return t.unread
}

func (t *Task) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var r receipt
	if subtle.ConstantTimeCompare([]byte(request.Header.Get("Authorization")), []byte("Bearer "+t.token)) != 1 {
		http.Error(w, "this needs the token", http.StatusUnauthorized)
		return
	} else if err := json.NewDecoder(request.Body).Decode(&r); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	m := t.next(r)
	for patience := time.After(quiet); m == nil; m = t.next(r) {
		select {
		case <-t.posted:
		case <-patience:
			return
		}
	}
	w.Header().Set(seqHeader, m.seq)
	if m.write == nil {
		w.Header().Set(lastHeader, "true")
		return
	}
	out := &connection{Writer: w}
	if err := m.write(out); err != nil {
		if !out.dropped && len(m.failed) == 0 {
			m.failed <- err
		}
		panic(http.ErrAbortHandler) // so that half a message is not taken for a whole one
	}
}

// A connection remembers whether an error was its own.
type connection struct {
	io.Writer
	dropped bool
}

func (c *connection) Write(data []byte) (int, error) {
	n, err := c.Writer.Write(data)
	c.dropped = c.dropped || err != nil
	return n, err
}
