package main

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A mutant is one change to one line.
type mutant struct {
	file     string // from the module's root
	line     int
	function string
	change   string // in words

	// The change is made switchable by putting text around source[from:to], in
	// which # stands for its number, and a comma in place of its operator.
	from, to      int
	before, after string
	operator      [2]int
}

func (m *mutant) String() string {
	return fmt.Sprintf("%s:%d %s: %s", m.file, m.line, m.function, m.change)
}

// swaps gives the function of package toggle for an operator, and what that makes of it.
var swaps = map[token.Token][2]string{
	token.LSS: {"Less", "<="}, token.LEQ: {"AtMost", "<"}, token.GTR: {"More", ">="}, token.GEQ: {"AtLeast", ">"},
	token.ADD: {"Add", "-"}, token.SUB: {"Subtract", "+"}, token.MUL: {"Multiply", "+"}, token.QUO: {"Divide", "*"},
}

// Code that only tells of decisions is left alone: to catch a change to it would
// raise the figure, and say nothing of the search. So is any panic.
var (
	reportingFile = regexp.MustCompile(`/(exhibit|metrics|steps)\.go$`)
	reporting     = regexp.MustCompile(`^(m\.(emit|exhibit\w*|step|show\w+|noteLateness|countCliques)\(|m\.stats\.|panic\()`)
)

// A generator finds the mutants of one file, the outer ones first.
type generator struct {
	name     string
	source   string
	lines    *token.File
	file     *ast.File
	pkg      *types.Package
	info     *types.Info
	function string
	mutants  []*mutant
}

func (g *generator) generate() []*mutant {
	if reportingFile.MatchString(g.name) {
		return nil
	}
	for _, d := range g.file.Decls {
		if f, ok := d.(*ast.FuncDecl); ok && f.Body != nil && !strings.EqualFold(f.Name.Name, "describe") {
			g.function = f.Name.Name
			ast.PreorderStack(f.Body, nil, func(n ast.Node, stack []ast.Node) bool {
				return len(stack) == 0 || g.visit(n, stack)
			})
		}
	}
	return g.mutants
}

func (g *generator) add(n ast.Node, change, before, after string) *mutant {
	m := &mutant{file: g.name, line: g.lines.Line(n.Pos()), function: g.function, from: g.lines.Offset(n.Pos()), to: g.lines.Offset(n.End()), before: before, after: after}
	text := []rune(strings.Join(strings.Fields(g.source[m.from:m.to]), " "))
	if len(text) > 80 {
		text = append(text[:79], '…')
	}
	m.change = fmt.Sprintf("%s `%s`", change, string(text))
	g.mutants = append(g.mutants, m)
	return m
}

func (g *generator) visit(n ast.Node, stack []ast.Node) (descend bool) {
	parent := stack[len(stack)-1]
	if _, statement := n.(ast.Stmt); statement && reporting.MatchString(g.source[g.lines.Offset(n.Pos()):]) {
		return false
	}
	switch n := n.(type) {
	case *ast.GenDecl:
		return n.Tok == token.VAR
	case *ast.ArrayType:
		return false
	case *ast.ExprStmt, *ast.IncDecStmt:
		g.statement(n, parent)
	case *ast.AssignStmt:
		if n.Tok != token.DEFINE {
			g.statement(n, parent)
		}
	case ast.Expr:
		if g.info.Types[n].Value != nil {
			g.constant(n, parent)
			return false
		}
		g.condition(n, stack)
		if b, ok := n.(*ast.BinaryExpr); ok && swaps[b.Op][0] != "" && g.isInteger(b.X) {
			m := g.add(b, fmt.Sprintf("%s for %s in", swaps[b.Op][1], b.Op), "toggle."+swaps[b.Op][0]+"(#, ", ")")
			m.operator = [2]int{g.lines.Offset(b.OpPos), g.lines.Offset(b.OpPos) + len(b.Op.String())}
		}
	}
	return true
}

func (g *generator) isInteger(e ast.Expr) bool {
	t, ok := g.info.TypeOf(e).Underlying().(*types.Basic)
	return ok && t.Info()&types.IsInteger != 0 && t.Info()&types.IsUntyped == 0
}

func (g *generator) statement(n, parent ast.Node) {
	switch parent.(type) {
	case *ast.BlockStmt, *ast.CaseClause:
		g.add(n, "drop", "if !toggle.On(#) { ", " }")
	}
}

// condition negates the test of an if or a case, and makes it never hold. Of
// tests that are joined by && or ||, it drops each.
func (g *generator) condition(e ast.Expr, stack []ast.Node) {
	never := func(change string) { g.add(e, change, "(toggle.Chosen != # && toggle.Watch(#, false, ", "))") }
	joins := token.ILLEGAL
	b, binary := e.(*ast.BinaryExpr)
	if binary {
		joins = b.Op
	}
	whole := false
	switch parent := stack[len(stack)-1].(type) {
	case *ast.IfStmt:
		whole = parent.Cond == e
	case *ast.CaseClause:
		s, ok := stack[len(stack)-3].(*ast.SwitchStmt)
		whole = ok && s.Tag == nil
	case *ast.BinaryExpr:
		if parent.Op == token.LAND && joins != token.LAND {
			g.add(e, "drop the test", "(toggle.Chosen == # || toggle.Watch(#, true, ", "))")
		} else if parent.Op == token.LOR && joins != token.LOR {
			never("drop the test")
		}
	}
	if whole {
		never("never")
	}
	if whole || joins == token.EQL || joins == token.NEQ {
		g.add(e, "negate", "toggle.Negate(#, ", ")")
	}
}

func (g *generator) constant(e ast.Expr, parent ast.Node) {
	if _, label := parent.(*ast.CaseClause); label {
		return
	}
	if pair, ok := parent.(*ast.KeyValueExpr); ok && pair.Key == e {
		return
	}
	if word, ok := e.(*ast.Ident); ok && (word.Name == "true" || word.Name == "false") {
		g.add(e, "negate", "toggle.Negate(#, ", ")")
		return
	}
	nameable := true
	name := types.TypeString(g.info.TypeOf(e), func(p *types.Package) string {
		if p == g.pkg {
			return ""
		}
		nameable = slices.ContainsFunc(g.file.Imports, func(i *ast.ImportSpec) bool { return i.Path.Value == strconv.Quote(p.Path()) })
		return p.Name()
	})
	if nameable && g.isInteger(e) {
		m := g.add(e, "add 1 to", "toggle.Bump["+name+"](#, ", ")")
		m.change += fmt.Sprint(" at column ", g.lines.Position(e.Pos()).Column)
	}
}

// instrument returns a file with its mutants switchable, each by its index among
// all. Every line keeps its number.
func instrument(file, source string, all []*mutant) string {
	opens, closes, dropped := map[int]string{}, map[int]string{}, map[int]bool{}
	for id, m := range all {
		if m.file != file {
			continue
		}
		opens[m.from] += strings.ReplaceAll(m.before, "#", strconv.Itoa(id))
		closes[m.to] = m.after + closes[m.to]
		for i := m.operator[0]; i < m.operator[1]; i++ {
			dropped[i], opens[m.operator[0]] = true, ","
		}
	}
	var out strings.Builder
	for i := range len(source) {
		if out.WriteString(closes[i] + opens[i]); !dropped[i] {
			out.WriteByte(source[i])
		}
	}
	clause := packageClause.FindString(source)
	return strings.Replace(out.String(), clause, clause+"; import "+strconv.Quote(module+"cli/mutate/toggle"), 1)
}
