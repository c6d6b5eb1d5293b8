package minimal

import (
	"sync"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
)

// perThread is the least number of writes that pays for starting a thread.
const perThread = 256

// ApplyAll makes writes to keys of single interfaces, on up to that many threads.
// Interfaces do not affect each other, and each one's writes stay in order on one
// thread, so the results are the same as from Apply.
func (p *ProcSys) ApplyAll(writes []Write, verify bool, threads int) []Result {
	results := make([]Result, len(writes))
	threads = max(1, min(threads, len(writes)/perThread))
	var others sync.WaitGroup
	for part, start := 1, 0; part <= threads; part++ {
		end := max(start, len(writes)*part/threads)
		for end < len(writes) && keypath.InterfaceOf(writes[end].Key) == keypath.InterfaceOf(writes[end-1].Key) {
			end++
		}
		apply := func(sys *ProcSys, start int) {
			for i := start; i < end; i++ {
				results[i] = sys.Apply(writes[i], verify)
			}
		}
		if part == threads {
			apply(p, start)
		} else {
			others.Add(1)
			go func(own *ProcSys, start int) {
				defer others.Done()
				defer own.ClearCache()
				apply(own, start)
			}(&ProcSys{fd: p.fd, openDirs: map[string]int{}}, start)
		}
		start = end
	}
	others.Wait()
	return results
}
