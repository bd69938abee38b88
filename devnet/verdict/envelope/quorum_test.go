package envelope

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func TestWhenAProgramOwesProgress(t *testing.T) {
	const program = `x-p: &p {command: [node], head: {http: "http://a", height: h}}` + "\nduration: 30s\n"
	const four = "nodes: [{name: n, count: 4, program: *p}]\n"
	for _, c := range []struct{ scenario, first, last string }{
		{four, "[{0s 30s}]", "[{0s 30s}]"},
		{four + "faults: [{at: 5s, for: 5s, partition: [[n-4]]}]", "[{0s 5s} {5s 10s} {10s 30s}]", "[{0s 5s} {10s 30s}]"},
		{four + "faults: [{at: 5s, for: 5s, partition: [[n-3, n-4]]}]", "[{0s 5s} {10s 30s}]", "[{0s 5s} {10s 30s}]"},
		{four + "faults: [{at: 5s, cut: {from: n-1, to: n-4}}]", "[{0s 5s}]", "[{0s 5s}]"},
		{four + "faults: [{at: 5s, link: {delay: 10ms}}, {at: 9s, link: {loss: 20%}}]", "[{0s 9s}]", "[{0s 9s}]"},
		{four + "faults: [{at: 5s, restart: n-2}]", "[{0s 5s} {5s 30s}]", "[{0s 5s} {5s 30s}]"},
		{four + "faults: [{at: 5s, for: 1s, crash: [n-1, n-2], wipe: true}]", "[{0s 5s}]", "[{0s 5s}]"},
		{four + "topology: line\nfaults: [{at: 5s, crash: n-2}]", "[{0s 5s}]", "[{0s 5s}]"},
		{"nodes: [{count: 3, program: *p}]\nfaults: [{at: 5s, pause: node-3}]", "[{0s 5s}]", "[{0s 5s}]"},
		{"nodes: [{count: 3, program: {<<: *p, quorum: 50%}}]\nfaults: [{at: 5s, pause: node-3}]", "[{0s 5s} {5s 30s}]", "[{0s 5s}]"},
		{"nodes: [{count: 3, program: *p}, {name: t, twins: 2, program: *p}]", "[{0s 30s}]", "[]"},
		{"nodes: [{count: 2, program: *p}, {name: t, twins: 2, program: *p}]", "[]", "[]"},
	} {
		s, err := scenario.Parse("f", []byte(program+c.scenario))
		if err != nil {
			t.Fatal(err)
		}
		p, err := scenario.Resolve(s)
		if err != nil {
			t.Fatal(err)
		}
		terms := Quorums(p)
		if first, last := fmt.Sprint(terms[0]), fmt.Sprint(terms[len(terms)-1]); first != c.first || last != c.last {
			t.Errorf("%s\nowes %s and %s, want %s and %s", c.scenario, first, last, c.first, c.last)
		}
		if a := Assess(p); a.Inside != (c.first != "[]") || a.Inside == strings.HasPrefix(a.Warnings[0], "outside") {
			t.Errorf("%s\nis assessed as %+v", c.scenario, a)
		}
	}
}
