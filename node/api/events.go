package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"
)

// heartbeat is how often a stream gets a comment, so that both ends can tell a
// stalled chain from a dead connection.
const heartbeat = 15 * time.Second

func (s *Server) events(w http.ResponseWriter, r *http.Request) error {
	leave, err := enter(s.streams, "event streams")
	if err != nil {
		return err
	}
	defer leave()
	// A client that has the headers misses nothing from then on.
	batches, cancel := s.feed.subscribe()
	defer cancel()
	begin(w, http.StatusOK, "text/event-stream")
	if r.Method == http.MethodHead {
		return nil
	}
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for text := []byte(": open\n\n"); send(w, text); {
		select {
		case b, ok := <-batches:
			if !ok {
				s.cfg.Log.Warn("dropped a slow reader of the event stream", "client", r.RemoteAddr)
				send(w, appendEvent(nil, "dropped", Error{Message: "the stream was read too slowly; catch up from /v1/blocks"}))
				return nil
			}
			text = b.appendTo(text[:0])
		case <-ticker.C:
			text = append(text[:0], ": alive\n\n"...)
		case <-r.Context().Done():
			return nil
		}
	}
	return nil
}

// send reports whether the client took the text in time.
func send(w http.ResponseWriter, text []byte) bool {
	c := http.NewResponseController(w)
	_ = c.SetWriteDeadline(time.Now().Add(writeTime)) // on a closed connection the write fails too
	_, err := w.Write(text)
	return err == nil && c.Flush() == nil
}

func (b *batch) appendTo(text []byte) []byte {
	for _, f := range b.finals {
		text = appendEvent(text, "final", f)
	}
	for _, e := range b.events {
		text = appendEvent(text, string(e.Kind), e)
	}
	return text
}

func appendEvent[T any](text []byte, name string, value T) []byte {
	data, _ := json.Marshal(value) // strings and integers always encode
	return fmt.Appendf(text, "event: %s\ndata: %s\n\n", name, data)
}
