package sim

import (
	"runtime"
	"sync"

	"golang.org/x/sys/unix"
)

// hugeHeap is how much of the heap is asked to lie in huge pages.
const hugeHeap = 1 << 30

// preferHugePages is for a simulation of many nodes. Each event visits another
// node's memory, so with small pages most of the time goes in finding them. Go
// has no setting for this, but it builds its heap in addresses that it has had
// before, and advice on those stays. Nothing touches them here.
var preferHugePages = sync.OnceFunc(func() {
	_ = unix.Madvise(make([]byte, hugeHeap), unix.MADV_HUGEPAGE) // without them it is only slower
	runtime.GC()
})
