package cli

import (
	"strings"
	"testing"
)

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
