package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// setting is a key or glob, the value to apply, and the value to start from.
type setting struct{ key, want, start string }

// job is a configuration, and the keys that a run of it must change.
type job struct {
	settings []setting
	// files is how many files the settings are spread over.
	files  int
	prefix string
}

func tcp(name, want, start string) setting { return setting{"net/ipv4/" + name, want, start} }

var usual = []setting{
	tcp("tcp_keepalive_time", "600", "700"), tcp("tcp_keepalive_intvl", "30", "40"), tcp("tcp_keepalive_probes", "5", "6"),
	tcp("tcp_fin_timeout", "20", "30"), tcp("tcp_syn_retries", "3", "4"), tcp("tcp_synack_retries", "3", "4"),
	tcp("tcp_retries2", "8", "9"), tcp("tcp_syncookies", "1", "0"), tcp("tcp_sack", "1", "0"), tcp("tcp_timestamps", "1", "0"),
	tcp("tcp_ecn", "1", "0"), tcp("tcp_mtu_probing", "1", "0"), tcp("tcp_tw_reuse", "1", "0"), tcp("tcp_rfc1337", "1", "0"),
	tcp("tcp_slow_start_after_idle", "0", "1"), tcp("tcp_max_syn_backlog", "4096", "1024"), tcp("ip_default_ttl", "65", "66"),
	tcp("icmp_ratelimit", "500", "600"), tcp("ip_local_port_range", "20000\t60000", "30000\t60000"),
	{"net/core/somaxconn", "2048", "1024"},

	tcp("conf/*/rp_filter", "2", "0"), tcp("conf/*/accept_source_route", "0", "1"), tcp("conf/*/promote_secondaries", "1", "0"),
	tcp("conf/*/accept_redirects", "0", "1"), tcp("conf/*/send_redirects", "0", "1"), tcp("conf/*/log_martians", "1", "0"),
	{"net/ipv6/conf/*/accept_redirects", "0", "1"}, {"net/ipv6/conf/*/use_tempaddr", "2", "0"},
}

// missing are keys that a kernel lacks, each for another of the usual reasons: its
// module, its interface, its removal from Linux, and its being another system's.
var missing = []setting{
	{"net/rds/ping_enable", "0", ""}, tcp("conf/wlan0/rp_filter", "1", ""), tcp("tcp_tw_recycle", "0", ""), {"kernel/exec-shield", "1", ""},
}

// growTo adds interfaces until there are n besides lo.
func growTo(n int) error {
	for i := range n {
		if name := fmt.Sprint("if", i); unix.Access("/proc/sys/net/ipv4/conf/"+name, unix.F_OK) != nil {
			if err := sandbox.AddLink(name); err != nil {
				return err
			}
		}
	}
	return nil
}

// install writes the job's files, and gives each key that a run must change.
func (j job) install() (keys []setting, err error) {
	texts := make([]strings.Builder, j.files)
	for i, s := range j.settings {
		fmt.Fprintf(&texts[i*j.files/len(j.settings)], "%s = %s\n", strings.ReplaceAll(s.key, "/", "."), s.want)
		paths, _ := filepath.Glob("/proc/sys/" + s.key)
		for _, path := range paths {
			if strings.Contains(path, j.prefix) {
				keys = append(keys, setting{path, s.want, s.start})
			}
		}
	}
	_ = os.RemoveAll("/etc/sysctl.d")
	err = os.Mkdir("/etc/sysctl.d", 0o755)
	for i := 0; i < len(texts) && err == nil; i++ {
		err = os.WriteFile(fmt.Sprintf("/etc/sysctl.d/%05d.conf", i), []byte(texts[i].String()), 0o644)
	}
	return keys, err
}

// measure gives each command's times in milliseconds. The commands take turns,
// and the first changes from round to round. Before a run every key is set
// back; after it, unless the command is the empty program, every key is checked.
func measure(keys []setting, commands [][]string, rounds int) ([][]float64, error) {
	times := make([][]float64, len(commands))
	for round := -1; round < rounds; round++ { // one round warms the caches
		for turn := range commands {
			i := (turn + round + 1) % len(commands)
			if err := reset(keys); err != nil {
				return nil, err
			}
			elapsed, err := timeRun(commands[i])
			if err == nil && filepath.Base(commands[i][0]) != "empty" {
				err = verify(keys)
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", commands[i][0], err)
			}
			if round >= 0 {
				times[i] = append(times[i], elapsed.Seconds()*1000)
			}
		}
	}
	return times, nil
}

// reset also removes the record of the boot, so that the next run has to write one.
func reset(keys []setting) error {
	for _, k := range keys {
		if err := os.WriteFile(k.key, []byte(k.start), 0); err != nil {
			return err
		}
	}
	return os.RemoveAll("/run/early-sysctl")
}

func verify(keys []setting) error {
	for _, k := range keys {
		if got, _ := os.ReadFile(k.key); string(got) != k.want+"\n" {
			return fmt.Errorf("%s is %q after the run", k.key, got)
		}
	}
	return nil
}

var discard, _ = os.OpenFile(os.DevNull, os.O_WRONLY, 0)

// messages is a pipe that is always read, as the journal or a logger would.
var messages = func() *os.File {
	var ends [2]int // not os.Pipe, whose ends do not block
	check(unix.Pipe2(ends[:], unix.O_CLOEXEC))
	go func() { _, _ = io.Copy(io.Discard, os.NewFile(uintptr(ends[0]), "messages")) }()
	return os.NewFile(uintptr(ends[1]), "messages")
}()

// timeRun takes the time from fork to the end of wait.
func timeRun(argv []string) (time.Duration, error) {
	start := time.Now()
	pid, err := syscall.ForkExec(argv[0], argv, &syscall.ProcAttr{Files: []uintptr{0, discard.Fd(), messages.Fd()}})
	if err != nil {
		return 0, err
	}
	var status syscall.WaitStatus
	if _, err := syscall.Wait4(pid, &status, 0, nil); err != nil || status != 0 {
		return 0, fmt.Errorf("wait status %#x, %v", status, err)
	}
	return time.Since(start), nil
}
