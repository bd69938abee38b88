package scenario

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const (
	someHead    = `head: {http: "http://{{.IP}}/", height: h}`
	someProgram = "{command: [node], " + someHead + "}"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestAProfileIsExpandedForEachNode(t *testing.T) {
	plan := planOf(t, parsed(t, `
topology: line
nodes:
  - {name: a, program: testdata/profile.yaml}
  - {name: b, twins: 2, stake: 7, program: testdata/profile.yaml}
  - {name: c, program: {profile: testdata/profile.yaml, env: {LEVEL: debug}, load: {tps: 9}}}`))
	p, f := plan.Nodes[2].Program, plan.Facts(2, "/r")
	same(t, "facts", f.Peer, Peer{Name: "b.2", Group: "b", Index: 2, Key: 1, Stake: 7, IP: "10.77.0.4", Dir: "/r/nodes/b.2/work", Twin: true, Seed: 1})
	same(t, "command", must(p.Command(f)), []string{"mynode", "--name", "b.2 of 4", "10.77.0.2:8000,10.77.0.3:8000,10.77.0.5:8000,"})
	same(t, "setup", must(p.Setup(f)), [][]string{{"mynode", "genesis", "/r/shared"}})
	same(t, "data", must(p.Data(f)), []string{"db", "wal"})
	same(t, "env", must(p.Env(f)), []string{"ID=3", "LEVEL=info"})
	key := func(node int) string {
		line, _, _ := strings.Cut(must(p.Files(plan.Facts(node, "/r")))["config/node.json"], "\n")
		return line
	}
	same(t, "twins, and only twins, share a key", []bool{key(1) == key(2), key(0) == key(1)}, []bool{true, false})

	f.Binary, f.Height, f.Sequence = "/new build", 12, 34
	same(t, "prepare", must(p.Prepare(f)), [][]string{{must(filepath.Abs("init.sh")), f.Dir}, {"/new build", "check"}})
	same(t, "block", must(p.Block.Expand(f)), Request{Exec: []string{"/new build", "block", "12"}})
	same(t, "load", must(p.Load.Expand(f)), Request{URL: "http://10.77.0.4:8000/tx", Method: "POST", Body: "k34=v", Headers: map[string]string{"X-Node": "b.2"}})

	other, g := plan.Nodes[3].Program, plan.Facts(3, "/r")
	same(t, "one setup for one program", []bool{p == plan.Nodes[0].Program, p == other}, []bool{true, false})
	same(t, "overridden", append(must(other.Env(g)), g.Shared, must(other.Load.Expand(g)).Body), []string{"ID=4", "LEVEL=debug", "/r/shared-2", "k0=v"})
	same(t, "pace", []time.Duration{plan.Params.Horizon(), plan.Duration}, []time.Duration{2500 * time.Millisecond, 7500 * time.Millisecond})
	same(t, "tps", plan.TPS, 9)
}

func TestEveryNodeHasAnAddressOfItsOwn(t *testing.T) {
	seen := map[netip.Addr]bool{Subnet.Addr().Next(): true}
	for node := range MaxNodes {
		a := new(Plan).Address(node)
		if last := a.As4()[3]; seen[a] || !Subnet.Contains(a) || last == 0 || last == 255 {
			t.Fatalf("node %d has %s", node, a)
		}
		seen[a] = true
	}
}

func TestTemplateFunctions(t *testing.T) {
	f := planOf(t, parsed(t, "nodes: [{count: 2, program: "+someProgram+"}]")).Facts(1, "/r")
	for source, want := range map[string]string{
		`{{add .Stake .Index}} {{sub 1 3}} {{mul "6" 7}} {{div 7 2}} {{mod 7 2}}`: "101 -2 42 3 1",
		`{{pluck "Name" .Nodes | join ","}} {{list 1 "a\"" | json}}`:              `node-1,node-2 [1,"a\""]`,
		`{{index (split "." .IP) 3}} {{replace "-" "_" .Name | upper}}`:           "3 NODE_2",
		`{{slice (sha256 "abc") 0 4 | hex}} {{unhex "6869" | base64}}`:            "ba7816bf aGk=",
		`{{with ed25519 .Seed .Key}}{{eq .Private (print .Seed .Public)}}{{end}}`: "true",
		`{{slice (ed25519 1 0).Public 0 8 | hex}}`:                                "fe39ee6cdff967db", // stored devnets depend on it
		`{{slice (read "testdata/profile.yaml") 0 6}} {{printf "%03d" .Index}}`:   "period 001",
	} {
		same(t, source, must(new(resolver).text("", source).expand(&f)), want)
	}
}

func TestBadPrograms(t *testing.T) {
	with := func(keys string) string { return "  - program: {command: [node], " + someHead + ", " + keys + "}" }
	argument := func(source string) string { return with("setup: [x, '" + source + "']") }
	refuses(t, "nodes:\n", [][2]string{
		{"  - program: nonesuch", "unknown profile"},
		{"  - program: ./nonesuch.yaml", "no such file"},
		{"  - program: {" + someHead + "}", "has no command"},
		{"  - program: {command: [node]}", "has no head"},
		{"  - program: {command: node --fast, " + someHead + "}", "there is no shell"},
		{`  - program: {command: ["{{.Binary}}"], ` + someHead + "}", "give its group a binary"},
		{with("setup: [x, {{.Dir}}]"), "template in quotes"},
		{with("setup: [x, --home={{.Dir}}]"), "template in quotes"},
		{with("ports: {rpc: 65536}"), "from 1 to 65535"},
		{with("data: [../other]"), "not within"},
		{with(`data: ["{{.Shared}}"]`), "not within"},
		{with(`data: ["{{.Dir}}/.."]`), "not within"},
		{with("files: {/etc/x: a}"), "not a file within"},
		{with("files: {a/../../x: a}"), "not a file within"},
		{with("env: {A=B: c}"), "variable's name"},
		{with("quorum: 10%"), "from 50%"},
		{with("period: 2p"), "in periods"},
		{with(`block: {http: "http://a"}`), "add hash"},
		{with(`block: {http: "http://a", height: h}`), "only head takes height"},
		{with(`load: {http: "{{.IP}}:80/tx"}`), "not a URL"},
		{with(`load: {http: "http://a", exec: [x]}`), "both exec and http"},
		{with(`load: {http: "http://a", tcp: "a:1"}`), "both tcp and http"},
		{with(`load: {tcp: "{{.IP}}"}`), "not an address and a port"},
		{with(`load: {tcp: "a:1", match: "("}`), "not a regular expression"},
		{with(`load: {tcp: "a:1", to: leader}`), "no leader probe"},
		{argument("{{.Ip}}"), `did you mean ".IP"?`},
		{argument("{{IP}}"), "with the dot"},
		{argument("{{range .Nodes}}{{.Shared}}{{end}}"), "write $.Shared"},
		{argument("{{.Ports.rpc}}"), `no entry for key "rpc"`},
		{argument("{{.IP"), "unclosed action"},
		{argument("{{div 1 0}}"), "division by zero"},
		{argument(`{{unhex "00"}}`), "NUL"},
		{argument("{{range 9999999999}}{{end}}"), "too many steps"},
		{argument("{{range 99999}}{{$.Nodes}}{{end}}"), "over 1 MiB"},
		{argument(`{{$a := "x"}}{{range 99}}{{$a = print $a $a}}{{end}}`), "over 1 MiB"},
		{"  - {api_port: 1, program: " + someProgram + "}", "cannot apply to programs"},
		{"  - {byzantine: flood, program: " + someProgram + "}", "use twins"},
	})
	refuses(t, "", [][2]string{{someProgram, "not a scenario"}})
	head := "nodes:\n  - {name: a, program: " + someProgram + "}\n"
	refuses(t, head, [][2]string{
		{"  - name: b", "all programs or all validators"},
		{"protocol: {period: 2s}", "write period in the program"},
		{"accounts: [shop]", "cannot apply"},
		{"load: 5", "no load probe"},
		{"faults: [{skew: {node: a, by: 1s}}]", "one clock"},
		{"faults: [{stake: {node: a, amount: 1}}]", "cannot apply"},
		{"expect: [{slashed: a}]", "cannot apply"},
		{"expect: [{violates: supply}]", "not checked for programs"},
		{"expect: [{violates: agreement}]", "could never break"},
		{"expect: [{metric: {name: m, min: 1}}]", "no metrics probe"},
	})
	if _, err := ResolveFault(planOf(t, parsed(t, head)), must(ParseFault("disk: {node: a, delay: 1s}"))); !strings.Contains(fmt.Sprint(err), "cannot apply") {
		t.Errorf("a live disk fault: %v", err)
	}
}

func TestAMistakeInAProfileNamesItsFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "p.yaml")
	for _, last := range []string{"comand: [x]", `command: [x, "{{.Nme}}"]`, `command: "{{.Nme}}"`} {
		ok(t, os.WriteFile(file, []byte(someHead+"\n\n"+last), 0o644))
		if got := refusal(fmt.Sprintf("nodes: [{program: %q}]", file)); !strings.HasPrefix(got, file+":3: ") || !strings.Contains(got, "did you mean") {
			t.Errorf("%s: %s", last, got)
		}
	}
}

func TestAStoredProgramNeedsNoProfileAndFindsItsScripts(t *testing.T) {
	root := t.TempDir()
	in := func(path string) string { return filepath.Join(root, path) }
	ok(t, os.MkdirAll(in("old/run"), 0o755))
	for name, text := range map[string]string{"init.sh": "", "p.yaml": sample(t, "profile"), "s.yaml": "nodes: [{count: 2, program: p.yaml}]"} {
		ok(t, os.WriteFile(in("old/"+name), []byte(text), 0o755))
	}
	s := must(Load(in("old/s.yaml")))
	before := planOf(t, s)
	stored := must(Store(must(Resolved(s)), in("old/run")))
	ok(t, os.WriteFile(in("old/run/scenario.yaml"), stored, 0o644))
	ok(t, os.Remove(in("old/p.yaml")))
	ok(t, os.Rename(in("old"), in("new")))

	s, _, err := Reopen("scenario.yaml", stored)
	ok(t, err)
	after := must(Replan(s, in("new/run/scenario.yaml")))
	same(t, "program", after.Nodes[0].Program.written, before.Nodes[0].Program.written)
	same(t, "script", must(after.Nodes[0].Program.Prepare(after.Facts(0, "/r")))[0][0], in("new/init.sh"))
}

func TestInvocationsListAllThatWouldRun(t *testing.T) {
	s := parsed(t, "nodes: [{name: a, count: 2, program: testdata/profile.yaml}]\nfaults: [{restart: {node: a-2, binary: /bin/sh}}]\nexpect: [{exec: [judge]}]")
	ok(t, Set(s, "nodes.a.program.env.LEVEL=warn"))
	plan := planOf(t, s)
	var got []string
	for _, in := range plan.Invocations() {
		got = append(got, fmt.Sprint(in.For, " ", filepath.Base(in.Command[0]), " ", len(in.Nodes)))
	}
	same(t, "invocations", got, []string{"setup mynode 2", "prepare init.sh 2", "prepare mynode 2", "command mynode 2", "block mynode 2", "restart sh 1", "expect judge 0"})
	same(t, "env", plan.Invocations()[0].Env, []string{"ID={{add .Index 1}}", "LEVEL=warn"})
	if err := fmt.Sprint(CheckPrograms(plan)); !strings.Contains(err, `profile.yaml:2: nodes[0].program.setup[0][0]: "mynode" is not in PATH`) {
		t.Error(err)
	}
	ok(t, Set(s, "nodes.a.binary=/bin/sh"))
	ok(t, CheckPrograms(planOf(t, s)))
}
