package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"reflect"
	"strings"
	"unicode/utf8"
)

// An Error is a refused request: the body of the answer, and its HTTP status.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

// Error returns the cause.
func (e *Error) Error() string { return e.Message }

func refuse(status int, format string, args ...any) error {
	return &Error{status, fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error {
	return refuse(http.StatusBadRequest, format, args...)
}

func notFound(format string, args ...any) error { return refuse(http.StatusNotFound, format, args...) }

// Unknown reports whether the node does not have what was asked for, or no longer.
func (e *Error) Unknown() bool { return e.Status == http.StatusNotFound || e.Status == http.StatusGone }

// WriteJSON answers with a value as one line of JSON.
func WriteJSON(w http.ResponseWriter, status int, value any) {
	body, err := json.Marshal(value)
	if err != nil {
		WriteError(w, http.StatusInternalServerError, err)
		return
	}
	write(w, status, "application/json", append(body, '\n'))
}

// WriteError answers with {"error": "…"}.
func WriteError(w http.ResponseWriter, status int, err error) {
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	WriteJSON(w, status, Error{Message: err.Error()})
}

func write(w http.ResponseWriter, status int, contentType string, body []byte) {
	begin(w, status, contentType)
	_, _ = w.Write(body) // it fails only if the client has gone
}

func begin(w http.ResponseWriter, status int, contentType string) {
	h := w.Header()
	h.Set("Content-Type", contentType)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	w.WriteHeader(status)
}

// DecodeJSON reads a body of at most 64 KiB into a struct. The body must be one
// JSON object, with no unknown or repeated field. If it is not, DecodeJSON
// answers the request with the cause and returns false.
func DecodeJSON(w http.ResponseWriter, r *http.Request, into any) bool {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	status := http.StatusBadRequest
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		status, err = http.StatusRequestEntityTooLarge, fmt.Errorf("it is over the limit of %d bytes", maxBody)
	} else if errors.Is(err, os.ErrDeadlineExceeded) {
		status, err = http.StatusRequestTimeout, errors.New("it did not arrive in time")
	} else if err == nil {
		err = decodeStrictly(body, into)
	}
	if err != nil {
		WriteError(w, status, fmt.Errorf("bad request body: %w", err))
	}
	return err == nil
}

func decodeStrictly(body []byte, into any) error {
	if !utf8.Valid(body) { // the decoder would change the text without a word
		return errors.New("it is not UTF-8")
	}
	if !bytes.HasPrefix(bytes.TrimSpace(body), []byte("{")) {
		return errors.New("it must be a JSON object")
	}
	d := json.NewDecoder(bytes.NewReader(body))
	d.DisallowUnknownFields()
	err := d.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s must be %s, not %.80s", wrong.Field, describeType(wrong.Type), wrong.Value)
	} else if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("at byte %d: %w", syntax.Offset, err)
	} else if err != nil {
		return fmt.Errorf("%.200s", strings.TrimPrefix(err.Error(), "json: "))
	}
	if _, err := d.Token(); !errors.Is(err, io.EOF) {
		return errors.New("something follows the object")
	}
	return checkRepeats(body)
}

func describeType(t reflect.Type) string {
	switch kind := t.Kind(); {
	case kind >= reflect.Uint && kind <= reflect.Uint64:
		return "a whole number from 0 up"
	case kind >= reflect.Int && kind <= reflect.Int64:
		return "a whole number"
	case kind == reflect.Slice:
		return "a list"
	case kind == reflect.Struct || kind == reflect.Map:
		return "an object"
	default:
		return "a " + kind.String()
	}
}

// checkRepeats looks at an object's own fields. The decoder ignores their case,
// and would let the last of two win.
func checkRepeats(object []byte) error {
	d := json.NewDecoder(bytes.NewReader(object))
	_, err := d.Token()
	for seen := map[string]bool{}; err == nil && d.More(); err = d.Decode(new(json.RawMessage)) {
		token, _ := d.Token() // a failure here fails the Decode too
		name, _ := token.(string)
		if name = strings.ToLower(strings.ToUpper(name)); seen[name] {
			return fmt.Errorf("the field %.80q is given twice", name)
		}
		seen[name] = true
	}
	return err
}
