package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// A stored scenario's dir is relative, which survives a move of the whole
// project. This last line lets it survive a move of the run directory alone.
const originLine = "# When this was written, dir %q was %q.\n"

// Store is Marshal for a file in the given directory, which may be moved later.
func Store(s *Scenario, dir string) ([]byte, error) {
	relative, err := filepath.Rel(dir, s.Dir)
	if err != nil || !usesDir(s) {
		return Marshal(s)
	}
	stored := Clone(s)
	Rebase(stored, relative)
	data, err := Marshal(stored)
	return fmt.Appendf(data, originLine, relative, s.Dir), err
}

// Rebase changes a scenario's Dir. The binaries inside it move with it.
func Rebase(s *Scenario, dir string) {
	for _, binary := range Binaries(s) {
		if inside, err := filepath.Rel(s.Dir, *binary); err == nil && filepath.IsAbs(*binary) && filepath.IsLocal(inside) {
			*binary = "./" + inside
		}
	}
	s.Dir = dir
}

// Relocate finds the dir of a scenario that a run stored at path, wherever the
// two are now. It leaves a file that a person wrote as it is, and so a dir that
// it cannot find. The file of a run directory need not have come from Store.
func Relocate(s *Scenario, path string, inRunDirectory bool) error {
	if !usesDir(s) || s.Dir == "" {
		return nil
	}
	home, err := absolute(filepath.Dir(path), "")
	if err != nil {
		return err
	}
	if s.Dir, err = absolute(home, s.Dir); err != nil {
		return err
	}
	var places []string
	switch relative, origin := readOrigin(path); {
	case origin == s.Dir:
		return nil
	case origin != "" && filepath.Join(home, relative) == s.Dir:
		places, s.Dir = []string{s.Dir, origin}, origin
	case !inRunDirectory || isDir(s.Dir):
		return nil
	}
	Rebase(s, s.Dir)
	wd, _ := os.Getwd() // without it, there is one place less to look
	places = append(places, wd, home)
	for dir := home; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		// What lies in a directory that all users share, as /tmp, may be anybody's program.
		if info, err := os.Stat(filepath.Dir(dir)); err == nil && info.Mode()&os.ModeSticky == 0 {
			places = append(places, filepath.Dir(dir))
		}
	}

	words, programs := relativeWords(s)
	most := 0
	for _, place := range places {
		missing := func(word string) bool {
			return !exists(place, word) || slices.Contains(programs, word) && isDir(filepath.Join(place, word))
		}
		if found := len(slices.DeleteFunc(slices.Clone(words), missing)); found > most {
			s.Dir, most = place, found
		}
	}
	fileLike := regexp.MustCompile(`^[\w./-]*[./][A-Za-z][\w./-]*$`)
	if !isDir(s.Dir) && !slices.ContainsFunc(words, fileLike.MatchString) {
		s.Dir = home // nothing shows that the programs care where they run
	}
	return nil
}

// Replan relocates what Reopen returned, and resolves it again.
func Replan(s *Scenario, path string) (*Plan, error) {
	if err := Relocate(s, path, true); err != nil {
		return nil, err
	}
	return resolve(s, false)
}

func readOrigin(path string) (relative, origin string) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return "", ""
	}
	data, _ := strictyaml.ReadFile(path) // it has been parsed already
	for line := range strings.Lines(string(data)) {
		if n, _ := fmt.Sscanf(line, originLine, &relative, &origin); n == 2 {
			return relative, origin
		}
	}
	return "", ""
}

// relativeWords returns the words of a scenario that may name files in its dir, and those that are run.
func relativeWords(s *Scenario) (words, programs []string) {
	for _, binary := range Binaries(s) {
		if !filepath.IsAbs(*binary) {
			words, programs = append(words, "./"+*binary), append(programs, "./"+*binary)
		}
	}
	for _, command := range commandsOf(s) {
		for i, argument := range command {
			if i > 0 || strings.Contains(argument, "/") { // a bare program comes from PATH
				words = append(append(words, argument), strings.Fields(argument)...)
			}
			if i == 0 {
				programs = append(programs, argument)
			}
		}
	}
	return slices.DeleteFunc(words, func(word string) bool {
		return filepath.IsAbs(word) || strings.Contains(word, "{{") || strings.HasPrefix(word, "-") || strings.Trim(word, "./") == ""
	}), programs
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// CheckDir refuses a scenario that has a program to run in a dir that is not there.
func CheckDir(s *Scenario, fix string) error {
	r := resolver{positions: s.positions}
	if s.Dir != "" && !isDir(s.Dir) && hasExec(s) {
		r.failf("dir", "there is no directory %.300q for programs to run in; %s", s.Dir, fix)
	}
	return r.err
}

func usesDir(s *Scenario) bool { return len(Binaries(s)) > 0 || hasExec(s) }

func hasExec(s *Scenario) bool {
	return hasPrograms(s) || slices.ContainsFunc(s.Expect, func(e Expect) bool { return e.Exec != nil })
}

// commandsOf returns the commands that run in a scenario's dir.
func commandsOf(s *Scenario) (commands [][]string) {
	walk(reflect.ValueOf(s), "", func(v reflect.Value, name string) {
		if command, ok := v.Interface().([]string); ok && slices.Contains([]string{"Expect.exec", "Probe.exec", "Program.setup", "Program.prepare", "Program.command", "Program.initiate"}, name) {
			commands = append(commands, command)
		}
	})
	return commands
}
