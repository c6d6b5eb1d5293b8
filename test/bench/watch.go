package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/test/sandbox"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// benchWatcher gives the CPU time of a watcher while interfaces arrive, at one size and at ten times that.
func benchWatcher(bin string) {
	withLines := func(n int) testtree.Files {
		return testtree.Files{"/etc/sysctl.d/a.conf": repeat(n, "net.ipv4.conf.w%[1]d.proxy_arp=1\nnet.ipv4.conf.w%[1]d.tag=2")}
	}
	withFiles := func(n int) testtree.Files {
		tree := testtree.Files{}
		for i := range n {
			tree[fmt.Sprint("/etc/systemd/network/", i, ".network")] = fmt.Sprint("[Match]\nName=w", i, "\n[Network]\nIPv4ProxyARP=yes\n")
		}
		return tree
	}
	fmt.Println("\n| `--watch`, as 500 interfaces arrive | CPU time | At ten times |\n|---|---|---|")
	for i, tree := range []func(int) testtree.Files{withLines, withFiles} {
		small, large := watcherTime(bin, 500, tree(500)), watcherTime(bin, 5000, tree(5000))
		name := []string{"1,000 lines", "500 `.network` files"}[i]
		fmt.Printf("| %s | %d ms | %d ms (%.1fx) |\n", name, small.Milliseconds(), large.Milliseconds(), float64(large)/float64(small))
	}
}

// watcherTime runs in a network namespace of its own, which ends with its thread.
func watcherTime(bin string, interfaces int, tree testtree.Files) time.Duration {
	result := make(chan time.Duration)
	go func() {
		runtime.LockOSThread()
		check(unix.Unshare(unix.CLONE_NEWNET))
		root := bin + "/root"
		check(os.RemoveAll(root))
		check(tree.Create(root))
		check(testtree.Files{"/etc/sysctl.conf": "net.ipv4.conf.lo.proxy_arp=1"}.Create(root))
		watcher := exec.Command(bin+"/early-sysctl", "--watch", "--network", "--log-level=warning", "--root", root)
		check(watcher.Start())
		awaitProxyARP("lo")
		for i := 0; i < interfaces; i += 2 {
			check(sandbox.AddPair(fmt.Sprint("w", i), fmt.Sprint("w", i+1)))
		}
		for i := range interfaces {
			awaitProxyARP(fmt.Sprint("w", i))
		}
		check(watcher.Process.Signal(syscall.SIGTERM))
		check(watcher.Wait())
		result <- watcher.ProcessState.UserTime() + watcher.ProcessState.SystemTime()
	}()
	return <-result
}

func awaitProxyARP(name string) {
	for {
		if value, _ := os.ReadFile("/proc/sys/net/ipv4/conf/" + name + "/proxy_arp"); strings.HasPrefix(string(value), "1") {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
}
