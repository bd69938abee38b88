package scenario

import (
	"regexp"
	"sync"
)

// A lazyPattern is a regular expression that is compiled when it is first used.
// Compiling them all would add a millisecond to the start of every command and node.
type lazyPattern struct {
	text     string
	compiled func() *regexp.Regexp
}

func lazily(text string) *lazyPattern {
	return &lazyPattern{text, sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(text) })}
}

func (p *lazyPattern) String() string { return p.text }

func (p *lazyPattern) MatchString(s string) bool { return p.compiled().MatchString(s) }

func (p *lazyPattern) FindStringSubmatch(s string) []string {
	return p.compiled().FindStringSubmatch(s)
}
