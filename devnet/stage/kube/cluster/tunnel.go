package cluster

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"time"
)

// A Tunnel leads to a port on a pod's loopback. It is safe from any goroutine.
type Tunnel struct {
	job  *Job
	pod  Pod
	port int

	open  context.Context
	close context.CancelFunc
	mu    sync.Mutex
	now   *forward
}

// A forward is one life of kubectl port-forward.
type forward struct {
	stop         context.CancelFunc
	ready, ended chan struct{}
	address      string // once ready
	err          error  // once ended
}

// Tunnel starts nothing before the first Dial.
func (j *Job) Tunnel(pod Pod, port int) *Tunnel {
	t := &Tunnel{job: j, pod: pod, port: port}
	t.open, t.close = context.WithCancel(context.Background())
	return t
}

// Dial connects to the pod, through a new kubectl if the last has ended.
// If nothing listens in the pod, the connection ends at its first use.
func (t *Tunnel) Dial(ctx context.Context) (net.Conn, error) {
	t.mu.Lock()
	if t.now == nil || closed(t.now.ended) {
		t.now = t.forward()
	}
	f := t.now
	t.mu.Unlock()
	select {
	case <-f.ready:
		return new(net.Dialer).DialContext(ctx, "tcp", f.address)
	case <-f.ended:
		return nil, f.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Client sends every request to the pod, whatever the host in its URL.
func (t *Tunnel) Client() *http.Client {
	return &http.Client{Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return t.Dial(ctx) }}}
}

// Reset ends all connections. It is for a tunnel that has gone silent, as kubectl's does when the network changes under it.
func (t *Tunnel) Reset() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.now != nil {
		t.now.stop()
		<-t.now.ended
	}
}

// Close ends the tunnel for good.
func (t *Tunnel) Close() {
	t.close()
	t.Reset()
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (t *Tunnel) forward() *forward {
	ctx, stop := context.WithCancel(t.open)
	f := &forward{stop: stop, ready: make(chan struct{}), ended: make(chan struct{})}
	go func() {
		defer close(f.ended)
		defer stop()
		runtime.LockOSThread() // the child is killed when the thread that started it ends
		var stderr strings.Builder
		cmd := t.job.command(ctx, "port-forward", "--address=127.0.0.1", "pod/"+t.pod.Name, fmt.Sprint(":", t.port))
		cmd.SysProcAttr, cmd.Stderr = apart(), &stderr
		out, err := cmd.StdoutPipe()
		if err == nil {
			err = cmd.Start()
		}
		if err == nil {
			slow, lines := time.AfterFunc(answerTime, stop), bufio.NewReader(out)
			if _, err := fmt.Fscanf(lines, "Forwarding from %s", &f.address); err == nil && slow.Stop() {
				close(f.ready)
			}
			_, _ = io.Copy(io.Discard, lines)
			err = cmd.Wait()
		}
		f.err = fmt.Errorf("the tunnel to pod %s ended: %s", t.pod.Name, brief(fmt.Sprint(stderr.String(), " ", err)))
	}()
	return f
}
