package batch

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/fixtures"
)

// IsDirectory reports whether an argument names a directory. A fixture hides
// one of its name, as after run healthy --out healthy; healthy/ is the directory.
func IsDirectory(name string) bool {
	_, fixture := fixtures.Read(name)
	info, err := os.Stat(name)
	return !fixture && err == nil && info.IsDir()
}

// Sources replaces each directory by the scenario files in it, and tells of what it leaves out.
func Sources(names []string, skipped func(path, why string)) (sources []string, err error) {
	for _, name := range names {
		found := []string{name}
		if IsDirectory(name) {
			if found, err = scenariosIn(name, skipped); err != nil {
				return nil, err
			}
		}
		sources = append(sources, found...)
	}
	return sources, nil
}

func scenariosIn(dir string, skipped func(path, why string)) (found []string, err error) {
	if record.Mode(dir) != "" {
		return []string{filepath.Join(dir, record.ScenarioFile)}, nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		if why := noScenario(path); why != "" {
			skipped(path, why)
		} else {
			found = append(found, path)
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s holds no scenario: no .yaml or .yml file of its own has nodes; name another directory, a file or a fixture", dir)
	}
	return found, nil
}

// noScenario says why a file is not meant as a scenario. A broken scenario is
// still one: to skip it would pass what was never run.
func noScenario(path string) (why string) {
	info, err := os.Stat(path)
	switch ext := strings.ToLower(filepath.Ext(path)); {
	case err == nil && info.IsDir():
		return "a directory; name it to run what it holds"
	case ext != ".yaml" && ext != ".yml", err == nil && !info.Mode().IsRegular():
		return "not a YAML file"
	}
	data, err := strictyaml.ReadFile(path)
	if err != nil {
		return ""
	}
	var keys map[string]yaml.Node
	if err := yaml.Unmarshal(data, &keys); err != nil {
		if wrong, ok := errors.AsType[*yaml.TypeError](err); !ok || !strings.Contains(wrong.Error(), "cannot unmarshal") {
			return ""
		}
	}
	has := func(key string) bool { return !new(keys[key]).IsZero() }
	switch {
	case has("command") && !has("nodes"):
		return "a program's profile"
	case keys["version"].Value == fmt.Sprint(scenario.Version),
		slices.ContainsFunc([]string{"nodes", "faults", "expect", "topology", "protocol", "duration", "seed", "load", "accounts", "draws"}, has):
		return ""
	}
	return "it has none of a scenario's keys"
}
