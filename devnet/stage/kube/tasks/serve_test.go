package tasks

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestAMessageIsForTheTokenAndStaysUntilItIsAnswered(t *testing.T) {
	task, answered := &Task{token: "right", posted: make(chan struct{}, 1)}, make(chan int, 2)
	go func() {
		for _, text := range []string{"first", "second"} {
			answer, _ := task.Tell(t.Context(), func(w io.Writer) error { _, err := io.WriteString(w, text); return err })
			answered <- answer
		}
	}()
	ask := func(token, receipt, want string) (seq string) {
		t.Helper()
		request, response := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(receipt)), httptest.NewRecorder()
		request.Header.Set("Authorization", "Bearer "+token)
		if task.ServeHTTP(response, request); response.Body.String() != want {
			t.Fatalf("token %q and receipt %s got %q, want %q", token, receipt, response.Body, want)
		}
		return response.Header().Get(seqHeader)
	}
	receipt := `{"Answer": 7, "Seq": "` + ask("right", "{}", "first") + `"}`
	ask("wrong", receipt, "this needs the token\n")
	ask("right", "{}", "first")
	ask("right", receipt, "second")
	ask("right", receipt, "second")
	if answer := <-answered; answer != 7 {
		t.Errorf("the answer is %d, want 7", answer)
	}
}
