package batch

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync"
)

// A Machine is what the processes of a devnet may use.
type Machine struct {
	Cores  float64
	Memory float64 // in bytes; infinite if it is not known
}

// ThisMachine heeds GOMAXPROCS, the processor affinity and control groups.
var ThisMachine = sync.OnceValue(func() Machine {
	return Machine{float64(min(runtime.GOMAXPROCS(0), runtime.NumCPU())), physicalMemory()}.limited(os.DirFS("/"))
})

// limited applies the limits of this process's control groups, of either version,
// and of those above them. The runtime's own count of cores never goes below two.
func (m Machine) limited(root fs.FS) Machine {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(line, ":")
		if list := strings.Split(controllers, ","); controllers != "" && !slices.Contains(list, "cpu") && !slices.Contains(list, "memory") {
			continue
		}
		// In a container the group's own directory may be mounted at the top.
		for group = path.Join("/", group); ; group = path.Dir(group) {
			read := func(name string) string {
				data, _ := fs.ReadFile(root, path.Join("sys/fs/cgroup", controllers, group, name))
				return strings.TrimSpace(string(data))
			}
			m.Cores = min(m.Cores, quota(read("cpu.max")), quota(read("cpu.cfs_quota_us")+" "+read("cpu.cfs_period_us")))
			m.Memory = min(m.Memory, quota(read("memory.max")+" 1"), quota(read("memory.limit_in_bytes")+" 1"))
			if group == "/" {
				break
			}
		}
	}
	return m
}

// quota divides the first number by the second. Anything else, such as max or -1, is no limit.
func quota(text string) float64 {
	var amount, per float64
	if _, err := fmt.Sscan(text, &amount, &per); err != nil || amount <= 0 || per <= 0 || len(strings.Fields(text)) != 2 {
		return math.Inf(1)
	}
	return amount / per
}
