package run

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/fixtures"
)

// Load reads the scenario in a file, or else the fixture of that name.
func Load(name string) (*scenario.Scenario, error) {
	info, err := os.Stat(name)
	if data, ok := fixtures.Read(name); ok && (err != nil || info.IsDir()) {
		return scenario.Parse(name, data)
	}
	if os.IsNotExist(err) && !strings.ContainsAny(name, "./") {
		return nil, UnknownFixture(name)
	}
	s, err := scenario.Load(name)
	if err != nil {
		return nil, err
	}
	return s, scenario.Relocate(s, name, slices.Contains([]string{record.ScenarioFile, record.AsPlayedFile}, filepath.Base(name)) && record.Mode(filepath.Dir(name)) != "")
}

// UnknownFixture is the error for a name that is neither a file nor a fixture.
func UnknownFixture(name string) error {
	return fmt.Errorf("there is no file or fixture %s; %s", strictyaml.Quote(name), strictyaml.Suggest(name, fixtures.Names()))
}
