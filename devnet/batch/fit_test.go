package batch

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func misfit(t *testing.T, m Machine, text string, changes ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := run.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, change := range changes {
		if err := scenario.Set(s, change); err != nil {
			t.Fatal(err)
		}
	}
	plan, err := scenario.Resolve(s)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(m.Misfit(plan), "\n")
}

func TestWhatFitsAMachine(t *testing.T) {
	two := Machine{2, 8 << 30}
	for _, c := range []struct {
		machine    Machine
		text, want string
	}{
		{two, "nodes: 64", ""},
		{two, "{nodes: 200, protocol: {period: 2s}, topology: {shape: random, degree: 8}}", ""},
		{two, "{nodes: 240, protocol: {period: 2s}, topology: {shape: random, degree: 8}}", "protocol.period="},
		{two, "{nodes: 4, protocol: {block_size: 4MiB}, load: {tps: 10000}}", ""},
		{Machine{16, 8 << 30}, "nodes: 200", ""},
		{two, "nodes: 200", "protocol.period="},
		{Machine{0.5, 8 << 30}, "nodes: 64", "it has 0.5,"},
		{two, "{nodes: 16, protocol: {period: 20ms}}", "protocol.period="},
		{two, "{nodes: 40, protocol: {block_size: 4MiB}, load: {tps: 5000}}", "lower load.tps"},
		{Machine{2, 512 << 20}, "nodes: 64", "there are 512 MiB"},
	} {
		got := misfit(t, c.machine, c.text)
		if !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%s on %v: got %q, want %q", c.text, c.machine, got, c.want)
		}
		if advice := regexp.MustCompile(`protocol.period=[^,]+`).FindString(got); advice != "" {
			if got := misfit(t, c.machine, c.text, advice); got != "" {
				t.Errorf("%s with %s: %s", c.text, advice, got)
			}
		}
	}
}

func TestControlGroupsLimitAMachine(t *testing.T) {
	for name, c := range map[string]struct {
		files map[string]string
		want  Machine
	}{
		"none": {nil, Machine{8, 4000}},
		"version 2, nested": {map[string]string{
			"":          "0::/a/b\n",
			"a/cpu.max": "50000 100000\n", "a/memory.max": "max\n", "a/b/cpu.max": "max 100000\n", "a/b/memory.max": "1000\n",
			"c/cpu.max": "1000 100000\n",
		}, Machine{0.5, 1000}},
		"version 1, in a container": {map[string]string{
			"":                             "5:pids:/x\n4:memory:/docker/x\n3:cpu,cpuacct:/docker/x\n",
			"cpu,cpuacct/cpu.cfs_quota_us": "150000\n", "cpu,cpuacct/cpu.cfs_period_us": "100000\n", "memory/memory.limit_in_bytes": "2000\n",
		}, Machine{1.5, 2000}},
		"version 1, unlimited": {map[string]string{
			"":                     "4:memory:/\n3:cpu:/\n",
			"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n", "memory/memory.limit_in_bytes": "9223372036854771712\n",
		}, Machine{8, 4000}},
	} {
		root := fstest.MapFS{}
		for file, text := range c.files {
			path := "sys/fs/cgroup/" + file
			if file == "" {
				path = "proc/self/cgroup"
			}
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := (Machine{8, 4000}).limited(root); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
