package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"io/fs"
	"strings"
)

//go:embed assets
var assets embed.FS

// join returns the assets of one kind as one text.
func join(kind string) string {
	var text strings.Builder
	names, _ := fs.Glob(assets, "assets/*."+kind) // embedded files cannot fail to be read
	for _, name := range names {
		file, _ := assets.ReadFile(name)
		text.Write(file)
	}
	// A browser drops carriage returns before it checks a hash.
	return strings.ReplaceAll(text.String(), "\r", "")
}

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// HTML writes report.html: one file that needs no network. It embeds a bounded
// part of a large run, and says on the page what it left out.
func HTML(w io.Writer, in Input) error {
	style, script := join("css"), "'use strict';\n"+join("js")
	// The only image is the empty icon, which keeps a browser from asking for one.
	policy := fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; img-src data:; base-uri 'none'; form-action 'none'",
		hashSource(script), hashSource(style))
	status := in.Summary.Verdict
	if in.Live {
		status = "running"
		policy += "; connect-src 'self'"
	}
	// A Replacer makes one pass, so a placeholder in a user's text stays text.
	fill := strings.NewReplacer(
		"{{policy}}", policy, "{{style}}", style, "{{script}}", script,
		"{{title}}", html.EscapeString(oneLine(status+": "+in.Summary.Name)),
		"{{checks}}", plainChecks(in),
	)
	before, after, _ := strings.Cut(join("html"), "{{data}}")
	if _, err := fill.WriteString(w, before); err != nil {
		return err
	}
	// The encoder escapes "<", so no text can end the element that holds the data.
	if err := json.NewEncoder(w).Encode(newPage(in)); err != nil {
		return err
	}
	_, err := fill.WriteString(w, after)
	return err
}

// plainChecks lists the failed and skipped checks for a viewer that runs no scripts, as those of some CI systems.
func plainChecks(in Input) string {
	var b strings.Builder
	item := func(text string) { fmt.Fprintf(&b, "<li>%s</li>", html.EscapeString(oneLine(text))) }
	if in.Summary.Error != "" {
		item(in.Summary.Error)
	}
	for _, c := range in.Summary.Checks {
		if c.Skipped {
			item("skipped " + c.Name + ": " + c.Detail)
		} else if !c.OK {
			item(c.Name + ": " + c.Detail)
		}
	}
	return b.String()
}
