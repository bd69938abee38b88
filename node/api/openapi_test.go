package api

import (
	"bytes"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"
)

// schemas holds openapi.yaml with its objects closed, so that a field that it
// does not describe fails a test.
var schemas = sync.OnceValue(func() *jsonschema.Compiler {
	var doc any
	if err := yaml.Unmarshal(openAPI, &doc); err != nil {
		panic(err)
	}
	closeObjects(doc)
	c := jsonschema.NewCompiler()
	if err := c.AddResource("urn:api", doc); err != nil {
		panic(err)
	}
	return c
})

func closeObjects(node any) {
	if object, ok := node.(map[string]any); ok {
		for _, child := range object {
			closeObjects(child)
		}
		if object["properties"] != nil {
			object["additionalProperties"] = false
		}
	}
}

func checkSchema(t testing.TB, pointer string, text []byte) {
	t.Helper()
	if err := must(schemas().Compile("urn:api#" + pointer)).Validate(must(jsonschema.UnmarshalJSON(bytes.NewReader(text)))); err != nil {
		t.Errorf("openapi.yaml does not describe %.500s: %v", text, err)
	}
}

func checkAnswer(t testing.TB, r *http.Request, status int, text []byte) {
	t.Helper()
	if status >= http.StatusBadRequest {
		checkSchema(t, "/components/schemas/Error", text)
		return
	}
	mux := http.NewServeMux()
	for _, rt := range new(Server).routes() {
		mux.Handle(rt.path, http.NotFoundHandler())
	}
	_, path := mux.Handler(r)
	steps := []string{"/paths", url.PathEscape(strings.ReplaceAll(path, "/", "~1")), strings.ToLower(r.Method), "responses", strconv.Itoa(status)}
	checkSchema(t, strings.Join(steps, "/")+"/content/application~1json/schema", text)
}

func TestOpenAPIListsTheRoutes(t *testing.T) {
	var doc struct {
		Paths map[string]map[string]struct {
			Parameters []struct{ Name, In string }
			Security   []map[string][]string
		}
	}
	_, served := startNode(t).do(http.MethodGet, "/openapi.yaml", "")
	if err := yaml.Unmarshal([]byte(served), &doc); err != nil {
		t.Fatal(err)
	}
	described, routed := map[string][]string{}, map[string][]string{}
	for path, methods := range doc.Paths {
		for method, operation := range methods {
			var query []string
			inPath := 0
			for _, p := range operation.Parameters {
				if p.In == "query" {
					query = append(query, p.Name)
				} else if strings.Contains(path, "{"+p.Name+"}") {
					inPath++
				}
			}
			described[strings.ToUpper(method)+" "+path] = query
			if inPath != strings.Count(path, "{") || (method == "post") != (len(operation.Security) > 0) {
				t.Errorf("%s %s has the wrong path parameters or security", method, path)
			}
		}
	}
	for _, rt := range new(Server).routes() {
		routed[rt.method+" "+rt.path] = rt.query
	}
	if diff := cmp.Diff(routed, described); diff != "" {
		t.Errorf("-routed +described:\n%s", diff)
	}
	for _, name := range slices.Sorted(maps.Keys(routed)) {
		if !strings.Contains(manual(), "`"+name) {
			t.Errorf("README.md lacks %s", name)
		}
	}
}
