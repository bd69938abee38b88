package report

import (
	"html/template"
	"io"
)

// HTML writes report.html.
func HTML(w io.Writer, in Input) error {
	page, err := template.New("page").Parse(`<!doctype html><html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'"><title>{{.Summary.Name}}</title>
<h1>{{.Summary.Name}}: {{if .Live}}running{{else}}{{.Summary.Verdict}}{{end}}</h1><p>{{.Summary.Error}}</p>
<table>{{range .Summary.Checks}}<tr><td>{{if .OK}}pass{{else}}FAIL{{end}}<td>{{.Name}}<td>{{.Detail}}{{end}}</table>
<pre>{{.Repeat}}</pre></html>`)
	if err != nil {
		return err
	}
	return page.Execute(w, in)
}
