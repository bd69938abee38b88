package image

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	oci "github.com/opencontainers/image-spec/specs-go/v1"
)

func TestPushAsksTheUsersCredentialHelper(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch _, password, _ := r.BasicAuth(); {
		case password != "sesame":
			w.Header().Set("WWW-Authenticate", `Basic realm="test"`)
			w.WriteHeader(http.StatusUnauthorized)
		case r.Method == http.MethodPost:
			w.Header().Set("Location", "/upload")
			w.WriteHeader(http.StatusAccepted)
		case r.Method == http.MethodPut:
			w.WriteHeader(http.StatusCreated)
		default:
			w.WriteHeader(http.StatusNotFound)
		}
	}))
	defer server.Close()
	dir, host := t.TempDir(), server.Listener.Addr().String()
	t.Setenv("DOCKER_CONFIG", dir)
	t.Setenv("PATH", dir)
	place, err := ParsePlace(host + "/team/cliquenet")
	if err != nil {
		t.Fatal(err)
	}
	part := newBlob(oci.MediaTypeImageManifest, []byte("{}"))
	image := &Image{layer: part, config: part, manifest: part}
	if _, err := image.Push(t.Context(), place); err == nil || !strings.Contains(err.Error(), "docker login "+host) {
		t.Errorf("without credentials: %v", err)
	}
	for name, text := range map[string]string{
		"config.json":            fmt.Sprintf(`{"credHelpers": {%q: "test"}}`, host),
		"docker-credential-test": "#!/bin/sh\necho '{\"Username\": \"user\", \"Secret\": \"sesame\"}'\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := image.Push(t.Context(), place); err != nil {
		t.Errorf("with a helper: %v", err)
	}
}
