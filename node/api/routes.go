package api

import (
	_ "embed" // for openapi.yaml
	"errors"
	"maps"
	"net/http"
	"net/http/pprof"
	"net/url"
	"slices"
	"strings"
)

//go:embed openapi.yaml
var openAPI []byte

// A handler that returns an error has written nothing.
type handler func(http.ResponseWriter, *http.Request) error

type route struct {
	method, path string
	query        []string // the parameters that it takes
	handle       handler
}

func (s *Server) routes() []route {
	const get, post = http.MethodGet, http.MethodPost
	return []route{
		{get, "/v1/status", nil, answer(s.status)},
		{get, "/v1/blocks", []string{"from", "to", "limit"}, answer(s.executedBlocks)},
		{get, "/v1/blocks/recent", nil, answer(s.recentBlocks)},
		{get, "/v1/blocks/{block}", nil, answer(s.block)},
		{get, "/v1/cliques", nil, answer(s.cliques)},
		{get, "/v1/draws/{slot}", nil, answer(s.draw)},
		{get, "/v1/accounts/{account}", []string{"at"}, answer(s.account)},
		{post, "/v1/operations", nil, s.submit},
		{get, "/v1/operations/{id}", []string{"wait"}, answer(s.operation)},
		{get, "/v1/events", nil, s.events},
		{get, "/healthz", nil, answer(s.health)},
		{get, "/metrics", nil, s.metrics},
		{get, "/openapi.yaml", nil, serveOpenAPI},
	}
}

func (s *Server) handler() http.Handler {
	mux := http.NewServeMux()
	for _, rt := range s.routes() {
		h := s.serve(rt)
		if rt.method == http.MethodPost {
			h = RequireToken(s.cfg.Token, h)
		}
		mux.Handle(rt.path, allow(rt.method, h))
	}
	mux.Handle("/debug/pprof/", s.profiles())
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		WriteError(w, http.StatusNotFound, notFound("there is no route %.80q; /openapi.yaml lists them", r.URL.Path))
	})
	return Guard(mux)
}

// allow checks the method here because the mux would refuse in plain text.
func allow(method string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != method && (r.Method != http.MethodHead || method != http.MethodGet) {
			w.Header().Set("Allow", method)
			WriteError(w, http.StatusMethodNotAllowed, errors.New("this route takes only "+method))
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) serve(rt route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := checkQuery(r.URL.RawQuery, rt.query)
		if err == nil {
			err = rt.handle(w, r)
		}
		if refusal, ok := errors.AsType[*Error](err); ok {
			WriteError(w, refusal.Status, refusal)
		} else if err != nil {
			s.cfg.Log.Error("API request failed", "route", rt.path, "error", err)
			WriteError(w, http.StatusInternalServerError, err)
		}
	})
}

// checkQuery refuses what would otherwise be ignored: a misspelt or empty `at`
// must not pass for the present balance.
func checkQuery(raw string, known []string) error {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return badRequest("the query is malformed: %v", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		switch values := query[name]; {
		case len(known) == 0:
			return badRequest("unknown parameter %.80q; this route takes none", name)
		case !slices.Contains(known, name):
			return badRequest("unknown parameter %.80q; this route takes %s", name, strings.Join(known, ", "))
		case len(values) != 1 || values[0] == "":
			return badRequest("%s needs exactly one value", name)
		}
	}
	return nil
}

// answer makes a handler that writes f's result as JSON.
func answer[T any](f func(*http.Request) (T, error)) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		result, err := f(r)
		if err == nil {
			WriteJSON(w, http.StatusOK, result)
		}
		return err
	}
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) error {
	write(w, http.StatusOK, "application/yaml", openAPI)
	return nil
}

func (s *Server) profiles() http.Handler {
	if !s.cfg.Pprof {
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			WriteError(w, http.StatusNotFound, errors.New("this node was started without pprof"))
		})
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	return RequireToken(s.cfg.Token, mux)
}
