// Package tasks does work that splits into parts as an Indexed Job. Kubernetes places and retries the
// parts. Each sends messages home, and waits for the answers, so a part is not done until all its results are home.
//
// It is part of cliquenet's implementation and is not for import.
package tasks

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
)

// Command is the hidden command that a pod runs, with the kind of work as its argument.
const Command = "task"

const (
	port        = 7200
	tokenFile   = "token"
	orderFile   = "order"
	seqHeader   = "Cliquenet-Message"
	lastHeader  = "Cliquenet-Last"
	defaultPods = 4
	// A pod that has nothing to say says so this often, and a tunnel is taken for dead after three times as long.
	quiet = 10 * time.Second
)

// Work is what Run does. Its functions are called one at a time.
type Work[Order any] struct {
	Kind                string
	Order               Order // for every task, as JSON
	Tasks               int
	MilliCPU, MemoryMiB int
	// Hear answers a task's message. It may hear one twice, and a task may begin again at any time.
	Hear    func(task int, message io.Reader) (answer int, err error)
	Waiting func(string) // may be nil
}

// Pods returns how many tasks will run at once, if there are that many.
func Pods(job *cluster.Job) int { return cmp.Or(job.Target.Pods, defaultPods) }

// Run creates the Job, returns when each task is done, and leaves nothing in the cluster.
func Run[Order any](ctx context.Context, job *cluster.Job, work Work[Order]) (err error) {
	var order bytes.Buffer
	zip := gzip.NewWriter(&order)
	if err := errors.Join(json.NewEncoder(zip).Encode(work.Order), zip.Close()); err != nil {
		return err
	}
	h := &home{job: job, token: rand.Text(), hear: work.Hear, tasks: work.Tasks, done: map[int]bool{}}
	err = job.Create(ctx, cluster.Spec{
		Args: []string{Command, work.Kind}, Pods: min(Pods(job), work.Tasks), Tasks: work.Tasks, MilliCPU: work.MilliCPU, MemoryMiB: work.MemoryMiB,
		Secret: map[string][]byte{tokenFile: []byte(h.token), orderFile: order.Bytes()},
	})
	if err != nil {
		return err
	}
	waiting := func(text string) {
		h.mu.Lock()
		defer h.mu.Unlock()
		if work.Waiting != nil {
			work.Waiting(text)
		}
	}
	err = h.follow(ctx, waiting)
	if left := job.Delete(); left != nil {
		waiting("warning: " + left.Error())
	}
	return err
}

// home is the user's end of all the tasks.
type home struct {
	job   *cluster.Job
	token string
	tasks int
	end   context.CancelCauseFunc

	mu   sync.Mutex
	hear func(int, io.Reader) (int, error)
	done map[int]bool
}

var errAllDone = errors.New("all tasks are done")

// follow listens to each pod for as long as it runs.
func (h *home) follow(ctx context.Context, waiting func(string)) error {
	ctx, h.end = context.WithCancelCause(ctx)
	var listeners sync.WaitGroup
	listening := map[cluster.Pod]context.CancelFunc{}
	h.end(h.job.Follow(ctx, func(pods []cluster.Pod) {
		earlier := listening
		listening = map[cluster.Pod]context.CancelFunc{}
		for _, pod := range pods {
			if listening[pod] = earlier[pod]; earlier[pod] == nil {
				ctx, stop := context.WithCancel(ctx)
				listening[pod] = stop
				listeners.Go(func() { h.listen(ctx, pod) })
			}
			delete(earlier, pod)
		}
		for _, stop := range earlier {
			stop()
		}
	}, waiting))
	listeners.Wait()
	if err := context.Cause(ctx); !errors.Is(err, errAllDone) {
		return err
	}
	return nil
}

// A receipt is the answer to a pod's latest message.
type receipt struct {
	Seq    string
	Answer int
}

func (h *home) listen(ctx context.Context, pod cluster.Pod) {
	tunnel := h.job.Tunnel(pod, port)
	defer tunnel.Close()
	client := tunnel.Client()
	defer client.CloseIdleConnections()
	// A message is heard only once it is whole.
	spool, err := os.CreateTemp("", "cliquenet-")
	if err != nil {
		h.end(err)
		return
	}
	defer spool.Close()
	_ = os.Remove(spool.Name())
	var last receipt
	for heard := time.Now(); ctx.Err() == nil; {
		header, size, err := h.fetch(ctx, client, last, spool)
		switch {
		case err == nil:
			heard = time.Now()
		case errors.As(err, new(*os.PathError)), time.Since(heard) > 15*quiet:
			h.end(fmt.Errorf("fetching the results of pod %s: %w", pod.Name, err))
		default:
			tunnel.Reset()
			select {
			case <-time.After(300 * time.Millisecond):
			case <-ctx.Done():
			}
		}
		if seq := header.Get(seqHeader); err == nil && seq != "" {
			last = receipt{seq, h.take(pod, header.Get(lastHeader) != "", io.NewSectionReader(spool, 0, size))}
		}
	}
}

func (h *home) take(pod cluster.Pod, last bool, message io.Reader) (answer int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if last {
		if h.done[pod.Index] = true; len(h.done) == h.tasks {
			h.end(errAllDone)
		}
		return 0
	}
	answer, err := h.hear(pod.Index, message)
	if err != nil {
		h.end(fmt.Errorf("the results of pod %s: %w", pod.Name, err))
	}
	return answer
}

// fetch hands a pod a receipt, and writes its next message, if it has one, over the spool.
func (h *home) fetch(ctx context.Context, client *http.Client, last receipt, spool *os.File) (http.Header, int64, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(3*quiet, cancel)
	defer silence.Stop()
	body, _ := json.Marshal(last)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://pod/", bytes.NewReader(body))
	if err != nil {
		return nil, 0, err
	}
	request.Header.Set("Authorization", "Bearer "+h.token)
	response, err := client.Do(request)
	if err != nil {
		return nil, 0, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, 0, errors.New(response.Status)
	}
	size, err := io.Copy(stirring{io.NewOffsetWriter(spool, 0), silence}, response.Body)
	return response.Header, size, err
}

// stirring puts off a timer with each write.
type stirring struct {
	io.Writer
	silence *time.Timer
}

func (s stirring) Write(data []byte) (int, error) {
	s.silence.Reset(3 * quiet)
	return s.Writer.Write(data)
}
