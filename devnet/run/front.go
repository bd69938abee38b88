package run

import (
	"compress/gzip"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/mirror"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/api"
)

// The front is the server through which a tether reaches the first pod. It is on
// the pod's loopback, where only a port-forward leads, and every route needs the token.
const frontPort = 7100

// A tug says what a tether wants, and asks for what is new. All of it may be
// said again, so a connection can drop at any moment.
type tug struct {
	Pods  []cluster.Pod // where to start the nodes
	Stop  bool
	Cause string // why the devnet cannot go on

	Feed string          // names a series of tugs, each of which got all of its answer
	New  bool            // the series begins here
	Held mirror.Holdings // at its beginning
}

// The answer to a tug is pieces of the nodes' files, and then the JSON of a standing.
type frame struct {
	Piece    *mirror.Piece
	Standing []byte
}

// A standing is a devnet at a moment before the pieces that come with it were read.
type standing struct {
	Waiting  string
	Over     bool   // nothing will change any more
	Failure  string // why it did not start, or could not save its last record
	Scenario string
	Run      *record.Run      // nil until it is ready or over
	Summary  *verdict.Summary // if it failed and was kept
}

// A feed remembers what a tether has been sent.
type feed struct {
	name   string
	source *mirror.Source
}

func ofNodes(path string) bool { return strings.HasPrefix(path+"/", "nodes/") }

// oneConnection carries all requests side by side, and notices a link that has gone silent.
func oneConnection() (*http.Protocols, *http.HTTP2Config) {
	protocols := new(http.Protocols)
	protocols.SetUnencryptedHTTP2(true)
	return protocols, &http.HTTP2Config{MaxConcurrentStreams: 1 << 16, SendPingTimeout: silent / 5, PingTimeout: silent}
}

func (p *firstPod) listen() (*http.Server, error) {
	l, err := net.Listen("tcp4", fmt.Sprint("127.0.0.1:", frontPort))
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /tug", p.tugged)
	mux.HandleFunc("PUT /file", receiveFile)
	handle(mux, p.Token, "/ping", func(context.Context, order) (bool, error) { return true, nil })
	handle(mux, p.Token, "/release", func(context.Context, order) (bool, error) { return p.released.Swap(true), nil })
	handle(mux, p.Token, "/errands", func(ctx context.Context, o order) ([]errand, error) { return p.errands.after(ctx, o.Errand) })
	handle(mux, p.Token, "/probe", func(_ context.Context, o order) (bool, error) { return p.errands.done(o.Errand, o.Probe), nil })
	mux.Handle("/nodes/{node}/", p.whenReady(relayToNode))
	mux.Handle("/", p.whenReady(func(d *Devnet) http.Handler { return orders(d, p.Token) }))
	server := &http.Server{ReadHeaderTimeout: 10 * time.Second}
	server.Handler = api.RequireToken(p.Token, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.hear()
		mux.ServeHTTP(w, r)
	}))
	server.Protocols, server.HTTP2 = oneConnection()
	server.Protocols.SetHTTP1(true)
	go func() { _ = server.Serve(l) }() // it ends with the pod
	return server, nil
}

func (p *firstPod) hear() { p.heard.Store(time.Now().UnixNano()) }

func (p *firstPod) whenReady(handler func(*Devnet) http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var d *Devnet
		if p.update(func() { d = p.devnet }); d == nil {
			respond(w, "", errors.New("the devnet is not ready"))
			return
		}
		handler(d).ServeHTTP(w, r)
	}
}

func relayToNode(d *Devnet) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		node, err := strconv.Atoi(r.PathValue("node"))
		if err != nil || node < 0 || node >= len(d.urls) {
			http.NotFound(w, r)
			return
		}
		target, _ := url.Parse(d.urls[node]) // the stage made it
		relay := newRelay(target, direct, func(h http.Header) { h["Authorization"] = h[relayedAuthorization] })
		http.StripPrefix("/nodes/"+r.PathValue("node"), relay).ServeHTTP(w, r)
	})
}

func (p *firstPod) tugged(w http.ResponseWriter, r *http.Request) {
	p.tugs.Add(1)
	defer p.tugs.Add(-1)
	defer p.hear()
	var t tug
	if err := gob.NewDecoder(r.Body).Decode(&t); err != nil {
		respond(w, "", InputError{err})
		return
	}
	switch {
	case t.Cause != "":
		p.dismiss(errors.New(t.Cause))
	case t.Stop:
		p.dismiss(nil)
	case len(t.Pods) > 0:
		select {
		case p.summoned <- t.Pods:
		default: // it has been told
		}
	}
	var f feed
	if p.update(func() { f, p.feed = p.feed, feed{} }); t.New {
		f = feed{t.Feed, mirror.NewSource(t.Held, ofNodes)}
	}
	s, err := p.standing(r.Context())
	if err == nil && f.name != t.Feed {
		err = errors.New("another command has been following the devnet")
	}
	last, unfit := json.Marshal(s)
	if err = errors.Join(err, unfit); err != nil {
		respond(w, "", err)
		return
	}
	packed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // the level is valid
	frames := gob.NewEncoder(packed)
	if s.Run != nil {
		err = f.source.Pass(podRunDir, func(piece *mirror.Piece) error { return frames.Encode(frame{Piece: piece}) })
	}
	if err == nil { // else the tether misses the last frame, and begins anew
		p.update(func() { p.feed = f })
		_ = frames.Encode(frame{Standing: last})
	}
	packed.Close()
}

// receiveFile takes a binary. A node that runs an earlier one of that path keeps it.
func receiveFile(w http.ResponseWriter, r *http.Request) {
	path := filepath.Join(filesDir, filepath.Clean("/"+r.URL.Query().Get("path")))
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	var file *os.File
	if err == nil {
		file, err = os.CreateTemp(filepath.Dir(path), ".part")
	}
	if err == nil {
		defer func() { _ = os.Remove(file.Name()) }() // unless it is whole
		_, err = io.Copy(file, r.Body)
		err = errors.Join(err, file.Chmod(0o755), file.Close())
	}
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	respond(w, true, err)
}
