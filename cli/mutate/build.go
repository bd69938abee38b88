package main

import (
	"context"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

const module = "github.com/cliquenet/cliquenet/"

var (
	mutated       = []string{"node/consensus", "node/clique", "node/ledger"}
	packageClause = regexp.MustCompile(`(?m)^package \w+`)
)

// A checkout is the source that is mutated. It is only ever read.
type checkout struct {
	root    string
	sources map[string]string // by path from the root
	mutants []*mutant
}

func goCommand(ctx context.Context, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go %s: %w; run this inside a checkout of cliquenet that builds", args[0], err)
	}
	return out, nil
}

func readCheckout(ctx context.Context) (*checkout, error) {
	args := []string{"list", "-export", "-deps", "-f", "{{.ImportPath}}\t{{.Export}}\t{{.Dir}}\t{{join .GoFiles \" \"}}"}
	for _, dir := range mutated {
		args = append(args, module+dir)
	}
	out, err := goCommand(ctx, args...)
	if err != nil {
		return nil, err
	}
	listed := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(line, "\t")
		listed[fields[0]] = fields
	}
	positions := token.NewFileSet()
	config := types.Config{Importer: importer.ForCompiler(positions, "gc", func(path string) (io.ReadCloser, error) { return os.Open(listed[path][1]) })}
	c := &checkout{root: strings.TrimSuffix(listed[module+mutated[0]][2], mutated[0]), sources: map[string]string{}}
	for _, dir := range mutated {
		var files []*ast.File
		for name := range strings.FieldsSeq(listed[module+dir][3]) {
			name = dir + "/" + name
			source, err := os.ReadFile(c.root + name)
			if err != nil {
				return nil, err
			}
			file, err := parser.ParseFile(positions, name, source, 0)
			if err != nil {
				return nil, err
			}
			files, c.sources[name] = append(files, file), string(source)
		}
		info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
		pkg, err := config.Check(module+dir, positions, files, info)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			lines := positions.File(file.Pos())
			g := generator{name: lines.Name(), source: c.sources[lines.Name()], lines: lines, file: file, pkg: pkg, info: info}
			c.mutants = append(c.mutants, g.generate()...)
		}
	}
	return c, nil
}

// build compiles this command again, in dir, with some mutants switchable.
func (c *checkout) build(ctx context.Context, dir string, mutants []*mutant) (program string, err error) {
	replace := map[string]string{}
	for _, m := range mutants {
		if replace[c.root+m.file] != "" {
			continue
		}
		replace[c.root+m.file] = filepath.Join(dir, strings.ReplaceAll(m.file, "/", "-"))
		if err := os.WriteFile(replace[c.root+m.file], []byte(instrument(m.file, c.sources[m.file], mutants)), 0o600); err != nil {
			return "", err
		}
	}
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, "overlay.json"), overlay, 0o600)
	}
	if err != nil {
		return "", err
	}
	program = filepath.Join(dir, "mutated")
	_, err = goCommand(ctx, "build", "-ldflags=-s -w", "-overlay", filepath.Join(dir, "overlay.json"), "-o", program, module+"cli/mutate")
	return program, err
}
