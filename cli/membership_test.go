package cli

import "testing"

func TestMembershipTellsASlowLinkFromACutOne(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 3")
	sh.ok("fault", "link: {between: [all, all], delay: 900ms}")
	sh.ok("fault", "cut: {from: node-1, to: node-2}")
	sh.ok("wait", "metric: {node: node-2, name: cliquenet_neighbours_alive, max: 1}")
	sh.ok("wait", "metric: {node: node-3, name: cliquenet_neighbours_alive, min: 2}")
	sh.ok("wait", "log: {node: node-3, matches: neighbour down|Suspect, max: 0}", "--timeout", "5s")
	sh.ok("heal")
	sh.ok("wait", "metric: {node: all, name: cliquenet_neighbours_alive, min: 2}")
	sh.ok("wait", "metric: {node: all, name: cliquenet_members, min: 3}")
	sh.ok("wait", "advances: all")
	sh.ok("down")
}
