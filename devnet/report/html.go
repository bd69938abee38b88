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
	"sync"
)

//go:embed assets
var assets embed.FS

// A shell is the part of the page that is the same for every run.
type shell struct {
	markup, style, script string
	policy                string
}

var loadShell = sync.OnceValues(func() (shell, error) {
	var s shell
	for pattern, into := range map[string]*string{"assets/*.html": &s.markup, "assets/*.css": &s.style, "assets/*.js": &s.script} {
		names, err := fs.Glob(assets, pattern)
		if err != nil {
			return s, err
		}
		for _, name := range names {
			text, err := assets.ReadFile(name)
			if err != nil {
				return s, err
			}
			// A browser drops carriage returns before it checks a hash.
			*into += strings.ReplaceAll(string(text), "\r", "")
		}
	}
	s.script = "'use strict';\n" + s.script
	// The only image is the empty icon, which keeps a browser from asking for one.
	s.policy = fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; img-src data:; base-uri 'none'; form-action 'none'",
		hashSource(s.script), hashSource(s.style))
	return s, nil
})

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// HTML writes report.html: one file that needs no network. It embeds a bounded
// part of a large run, and says on the page what it left out.
func HTML(w io.Writer, in Input) error {
	s, err := loadShell()
	if err != nil {
		return err
	}
	// Marshal escapes "<", so no text can end the element that holds the data.
	data, err := json.Marshal(newPage(in))
	if err != nil {
		return err
	}
	status := in.Summary.Verdict
	if in.Live {
		status = "running"
		s.policy += "; connect-src 'self'"
	}
	// A Replacer makes one pass, so a placeholder in a user's text stays text.
	_, err = io.WriteString(w, strings.NewReplacer(
		"{{policy}}", s.policy, "{{style}}", s.style, "{{script}}", s.script, "{{data}}", string(data),
		"{{title}}", html.EscapeString(oneLine(status+": "+in.Summary.Name)),
		"{{checks}}", plainChecks(in),
	).Replace(s.markup))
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
