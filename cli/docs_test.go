package cli

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// Every block of shell in the manual that only uses cliquenet is run as it stands.
func TestTheDocumentedCommands(t *testing.T) {
	t.Parallel()
	for page, least := range map[string]int{"../README.md": 1, "README.md": 4} {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		scripts := 0
		for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
			if script := block[1]; !strings.HasPrefix(script, "go ") {
				scripts++
				t.Run(page, func(t *testing.T) {
					sh := newShell(t)
					sh.finish(0, sh.command("sh", "-ec", script))
				})
			}
		}
		if scripts < least {
			t.Errorf("%s has %d scripts, want at least %d", page, scripts, least)
		}
	}
}
