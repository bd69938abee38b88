package cli

import (
	"fmt"
	"strings"
	"testing"
)

func TestAFileSizeLimitIsNamed(t *testing.T) {
	sh := newShell(t)
	sh.write("devnet.yaml", quick+"nodes: 2\nduration: 1m")
	// In blocks of 512 bytes: one stops the database's creation, the other its growth.
	for _, limit := range []int{24, 96} {
		_, stderr := sh.finish(3, sh.command("sh", "-c", fmt.Sprintf("ulimit -f %d; exec cliquenet run", limit)))
		if sh.contains(stderr, "file too large", "ulimit -f"); strings.Contains(stderr, "corrupt") {
			t.Errorf("a limit is taken for damage:\n%s", stderr)
		}
	}
}

func TestADatabaseThatWouldGoBackInTimeIsRefused(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 2")
	sh.ok("wait", "advances: all")
	sh.ok("down")
	database := defaultDir + "/nodes/node-1/database"
	good := sh.read(database)
	for _, damaged := range []string{"", good[:len(good)/4], "\x00" + strings.Repeat("\xa5", 79) + good[80:]} {
		sh.write(database, damaged)
		if sh.contains(sh.exits(3, "up"), "node-1", "corrupt", "delete it"); sh.read(database) != damaged {
			t.Error("the damaged file was written to")
		}
	}
}
