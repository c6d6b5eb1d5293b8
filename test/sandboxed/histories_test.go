package sandboxed

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// historyLine is a line of sysctl.d, with what it means.
type historyLine struct {
	key, value string
	// means is what the key reads once the line is applied, or "" if the kernel refuses the value.
	means      string
	isOptional bool
}

func (l historyLine) text() string {
	if l.isOptional {
		return "-" + l.key + "=" + l.value + "\n"
	}
	return l.key + "=" + l.value + "\n"
}

// historyRun is what one run has selected.
type historyRun struct {
	prefix               string
	readsEtc, hasModules bool
}

func (r historyRun) selects(key string) bool {
	return strings.HasPrefix(key, r.prefix) && (r.readsEtc || key == vendorsKey)
}

func (r historyRun) covers(other historyRun) bool {
	return (r.prefix == "" || r.prefix == other.prefix) && (r.readsEtc || !other.readsEtc)
}

type historyWatcher struct {
	historyRun
	process *exec.Cmd
	// knows has the lines that it has read.
	knows     map[string]historyLine
	isService bool
}

// history is a machine's life in one boot, and a model of what is true of it. The model
// knows what was done and reads the kernel. It never looks into the record.
type history struct {
	t     *testing.T
	rng   *rand.Rand
	steps []string

	lines       map[string]historyLine
	listsModule bool
	runs        []historyRun
	hasBooted   bool
	watcher     *historyWatcher
	// missed are the watchers that have ended against their user's will, and have not been started again.
	missed []*historyWatcher
}

const vendorsKey, fakeModule = "net/ipv4/tcp_retries2", "/sys/module/listed"

var (
	historyLinks = []string{"h0", "h1"}
	historyKeys  = []string{
		vendorsKey, "net/ipv4/ip_default_ttl", "net/ipv4/ip_local_reserved_ports", "net/ipv6/idgen_retries",
		"net/ipv4/conf/h0/tag", "net/ipv6/conf/h1/stable_secret", "net/ipv6/conf/h1/hop_limit",
	}
)

func (h *history) note(format string, args ...any) {
	h.steps = append(h.steps, fmt.Sprintf(format, args...))
}

func (h *history) oneIn(n int) bool {
	return h.rng.IntN(n) == 0
}

// someLine gives a key a value that is plain, spelled otherwise by the kernel, or refused.
func (h *history) someLine(key string) historyLine {
	n := 3 + h.rng.IntN(3)
	line := historyLine{key: key, value: fmt.Sprint(n), means: fmt.Sprint(n), isOptional: h.oneIn(4)}
	switch {
	case strings.HasSuffix(key, "ports"):
		line.value, line.means = fmt.Sprintf("%d,%d", n, n+1), fmt.Sprintf("%d-%d", n, n+1)
	case strings.HasSuffix(key, "secret"):
		line.value, line.means = fmt.Sprintf("1::%d", n), fmt.Sprintf("0001%s:000%d", strings.Repeat(":0000", 6), n)
	case !line.isOptional && h.oneIn(12):
		line.value, line.means = "x", ""
	case h.oneIn(3):
		line.value = fmt.Sprintf("0x%d", n)
	}
	return line
}

func (h *history) edit() {
	key := historyKeys[h.rng.IntN(len(historyKeys))]
	delete(h.lines, key)
	if !h.oneIn(3) {
		h.lines[key] = h.someLine(key)
	}
	h.listsModule = h.listsModule != h.oneIn(8)
	h.note("edit %s: %+v, lists the module: %v", key, h.lines[key], h.listsModule)
	files := rig.Files{rig.EtcA: "", "/usr/lib/sysctl.d/v.conf": "", rig.ListA: ""}
	for _, key := range historyKeys {
		switch line, isSet := h.lines[key]; {
		case isSet && key == vendorsKey:
			files["/usr/lib/sysctl.d/v.conf"] = line.text()
		case isSet:
			files[rig.EtcA] += line.text()
		}
	}
	if h.listsModule {
		files[rig.ListA] = "listed\n"
	}
	rig.Must(h.t, files.Create("/"))
}

// someRun returns a command of any scope, and notes what it selects.
func (h *history) someRun(isService bool) (*exec.Cmd, historyRun) {
	run := historyRun{readsEtc: true, hasModules: true}
	cmd := exec.Command(rig.Binary)
	switch h.rng.IntN(8) {
	case 0:
		run.prefix, run.hasModules = "net/ipv4", false
		cmd.Args = append(cmd.Args, "--prefix=net.ipv4")
	case 1:
		run.prefix, run.hasModules = "net/ipv6/conf/h1/", false
		cmd.Args = append(cmd.Args, "--prefix=net.ipv6.conf.h1")
	case 2:
		run.hasModules = false
		cmd.Args = append(cmd.Args, "--no-modules")
	case 3:
		run.readsEtc, run.hasModules = false, false
		cmd.Args = append(cmd.Args, "--no-etc", "--no-modules")
	}
	if isService {
		cmd.Env = append(os.Environ(), "EARLY_SYSCTL_SERVICE=1")
		h.missed = slices.DeleteFunc(h.missed, func(old *historyWatcher) bool { return old.isService })
	}
	h.runs = append(h.runs, run)
	h.hasBooted = h.hasBooted || isService || run.prefix == ""
	return cmd, run
}

func (h *history) run() {
	isService := h.watcher == nil && h.oneIn(3)
	cmd, run := h.someRun(isService)
	if !isService && run.readsEtc && h.oneIn(4) {
		cmd.Args = append(cmd.Args, "--initrd=yes")
	}
	h.note("run %q, as the service: %v", cmd.Args[1:], isService)
	rig.Try(cmd)
}

// untilTheWatcherHasRead does something, and waits for the watcher to leave a trace of its pass.
func (h *history) untilTheWatcherHasRead(do func()) {
	passes := func() (count int) {
		for _, name := range []string{"applied", "later"} {
			text, _ := os.ReadFile("/run/early-sysctl/" + name)
			count += bytes.Count(text, []byte("\nevent read\n"))
		}
		return count
	}
	before := passes()
	do()
	if !eventually(func() bool { return passes() > before }) {
		h.t.Fatalf("the watcher does not answer:\n%s", strings.Join(h.steps, "\n"))
	}
	h.watcher.knows = maps.Clone(h.lines)
}

func (h *history) startOrSignalWatcher() {
	w := h.watcher
	switch {
	case w == nil:
		w = &historyWatcher{isService: h.oneIn(2)}
		w.process, w.historyRun = h.someRun(w.isService)
		w.process.Args = append(w.process.Args, "--watch")
		h.note("start %q, as the service: %v", w.process.Args[1:], w.isService)
		h.watcher = w
		h.missed = slices.DeleteFunc(h.missed, func(old *historyWatcher) bool { return !old.isService && !w.isService && w.covers(old.historyRun) })
		h.untilTheWatcherHasRead(func() { rig.Must(h.t, w.process.Start()) })
	case h.oneIn(2):
		h.note("SIGHUP")
		h.untilTheWatcherHasRead(func() { rig.Must(h.t, w.process.Process.Signal(syscall.SIGHUP)) })
	case h.oneIn(2):
		h.endWatcher(syscall.SIGTERM)
	default:
		h.endWatcher(syscall.SIGKILL)
	}
}

func (h *history) endWatcher(signal syscall.Signal) {
	h.note("the watcher gets %v", signal)
	rig.Must(h.t, h.watcher.process.Process.Signal(signal))
	_ = h.watcher.process.Wait()
	if h.watcher.isService || signal == syscall.SIGKILL {
		h.missed = append(h.missed, h.watcher)
	}
	h.watcher = nil
}

func (h *history) addOrDeleteLink() {
	name := historyLinks[h.rng.IntN(len(historyLinks))]
	if sandbox.DeleteLink(name) == nil {
		h.note("delete %s", name)
		return
	}
	h.note("add %s", name)
	rig.Must(h.t, sandbox.AddPair(name, name+"peer"))
	if h.watcher == nil {
		return
	}
	for key, line := range h.watcher.knows {
		if strings.Contains(key, name) && h.watcher.selects(key) && line.means != "" {
			eventually(func() bool { return rig.Live(key) == line.means })
		}
	}
}

func (h *history) changeByHand() {
	key := historyKeys[h.rng.IntN(len(historyKeys))]
	h.note("change %s by hand", key)
	_ = os.WriteFile("/proc/sys/"+key, []byte("9"), 0) // the key may be missing
}

func (h *history) loadOrUnloadModule() {
	h.note("the module comes or goes")
	if _, err := os.Stat(fakeModule); err == nil {
		rig.Must(h.t, os.RemoveAll(fakeModule))
		return
	}
	rig.Must(h.t, rig.Files{fakeModule + "/initstate": "live"}.Create("/"))
}

// isWell is the model's verdict.
func (h *history) isWell() bool {
	hasNoStandIn := func(old *historyWatcher) bool { return h.watcher == nil || !h.watcher.covers(old.historyRun) }
	if !h.hasBooted || slices.ContainsFunc(h.missed, hasNoStandIn) {
		return false
	}
	_, err := os.Stat(fakeModule)
	if h.listsModule && err != nil && slices.ContainsFunc(h.runs, func(run historyRun) bool { return run.hasModules }) {
		return false
	}
	for key, line := range h.lines {
		_, err := os.Stat("/proc/sys/" + key)
		isAwaited := h.watcher != nil && h.watcher.selects(key) && h.watcher.knows[key] == line
		switch {
		case !slices.ContainsFunc(h.runs, func(run historyRun) bool { return run.selects(key) }):
		case err != nil && (line.isOptional || isAwaited):
		case err != nil || line.means == "" || rig.Live(key) != line.means:
			return false
		}
	}
	return true
}

// live goes through one history, and returns how many of its verdicts were "all is well".
func (h *history) live() (wellCount int) {
	for range 4 {
		h.edit()
	}
	actions := []func(){h.run, h.run, h.run, h.edit, h.startOrSignalWatcher, h.startOrSignalWatcher, h.addOrDeleteLink, h.addOrDeleteLink, h.changeByHand, h.loadOrUnloadModule}
	for range historyLength {
		actions[h.rng.IntN(len(actions))]()
		var got rig.Outcome
		agrees := func() bool {
			got = rig.Try(exec.Command(rig.Binary, "--status"))
			return (got.Status == 0) == h.isWell()
		}
		// A watcher records a write just after it has made it.
		if !agrees() && (h.watcher == nil || !eventually(agrees)) {
			h.t.Fatalf("the model says %v, after:\n%s\n%+v", h.isWell(), strings.Join(h.steps, "\n"), got)
		}
		if got.Status == 0 {
			wellCount++
		}
	}
	return wellCount
}

func (h *history) end() {
	if h.watcher != nil {
		h.endWatcher(syscall.SIGKILL)
	}
	for _, name := range historyLinks {
		_ = sandbox.DeleteLink(name)
	}
	for _, key := range historyKeys {
		_ = os.WriteFile("/proc/sys/"+key, []byte("9"), 0)
	}
	rig.Must(h.t, os.RemoveAll("/run/early-sysctl"))
}

const historyLength = 12

func TestStatusAgreesWithAModelOverRandomHistories(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, syscall.Mount("tmpfs", "/sys", "tmpfs", 0, ""))
	rig.Must(t, os.Mkdir("/sys/module", 0o755))
	count := rig.Seeds(100)
	if rig.IsReleaseTier {
		count = 1000
	}
	wellCount := 0
	for seed := range count {
		h := &history{t: t, rng: rand.New(rand.NewPCG(seed, 0)), lines: map[string]historyLine{}}
		h.note("seed %d", seed)
		func() {
			defer h.end()
			wellCount += h.live()
		}()
	}
	verdicts := int(count) * historyLength
	t.Logf("measured: --status agreed in %d verdicts of %d histories, of which %d were well", verdicts, count, wellCount)
	if wellCount < verdicts/5 || wellCount > verdicts*4/5 {
		t.Error("the histories are too one-sided to show anything")
	}
}
