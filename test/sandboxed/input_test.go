package sandboxed

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"unicode/utf16"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

func utf16Text(text string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		pair := []byte{byte(unit), byte(unit >> 8)}
		if bigEndian {
			pair[0], pair[1] = pair[1], pair[0]
		}
		out = append(out, pair...)
	}
	return string(out)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	clean := rig.Files{
		"etc/sysctl.d/a.conf":            "kernel.domainname = voil\u00e0\n# note\nnet.ipv4.ip_local_port_range = 2000 3000\n",
		"etc/modules-load.d/a.conf":      "cmd\n# note\n",
		"etc/modprobe.d/a.conf":          "install cmd \\\ntrue\n# note\n",
		"etc/systemd/system.conf":        "[Manager]\n# note\nCPUAffinity = 0\n",
		"etc/sysconfig/network/ifsysctl": "net.ipv4.conf.$INTERFACE.tag = 1\n",
	}
	const want = "install true\nwrite kernel.domainname = voil\u00e0\nwrite net.ipv4.ip_local_port_range = 2000 3000\n" +
		"write net.ipv4.conf.lo.tag = 1\nset CPUAffinity=0\n"
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	for name, change := range map[string]func(string) string{
		"clean":                   replace(),
		"byte-order mark":         func(s string) string { return "\ufeff" + s },
		"UTF-16LE with CRLF":      func(s string) string { return utf16Text(replace("\n", "\r\n")(s), false) },
		"UTF-16BE":                func(s string) string { return utf16Text(s, true) },
		"CRLF":                    replace("\n", "\r\n"),
		"no-break spaces":         replace(" ", "\u00a0", "\\\n", "\\\n", "\n", "\u202f\n\u00a0"),
		"Latin-1 no-break spaces": replace(" ", "\xa0"),
		"Latin-1 comment":         replace("note", "caf\xe9 \xa9"),
		"no final newline":        func(s string) string { return strings.TrimSuffix(s, "\n") },
	} {
		root, changed := t.TempDir(), rig.Files{}
		for path, text := range clean {
			changed[path] = change(text)
		}
		rig.Must(t, changed.Create(root))
		if got := rig.Try(exec.Command(rig.Binary, "-n", "--system-conf", "--root", root)); got != (rig.Outcome{Stdout: want}) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestLimitsUnderAMemoryCap(t *testing.T) {
	rig.Slow(t)
	if os.Getenv("EARLY_SYSCTL_RACE") != "" {
		t.Skip("needs a binary without the race detector, whose own memory passes the cap")
	}
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{
		"/etc/sysctl.d/1-line.conf":   "a = " + strings.Repeat("x", 2<<20) + "\nnet.ipv4.tcp_syn_retries = 2\n",
		"/etc/sysctl.d/2-file.conf":   "",
		"/etc/sysctl.d/3-braces.conf": "net.*" + strings.Repeat("{a,b}", 40) + " = 1\n",
		"/etc/sysctl.d/5-device.conf": "-> /dev/zero",
		"/etc/sysctl.d/6-noise.conf":  strings.Repeat("x\n", 7<<20),
		"/etc/sysctl.d/7-churn.conf":  strings.Repeat("-a=1\n-a=2\n", 1<<20),
		"/etc/sysctl.d/8-dots.conf":   "net/" + strings.Repeat("*/../", 40) + "x = 1\n",
		"/etc/sysctl.d/z.conf":        "net.ipv4.ip_default_ttl = 7\n",
	}.Create("/"))
	rig.Must(t, os.Truncate("/etc/sysctl.d/2-file.conf", 8<<30))
	rig.Must(t, syscall.Mkfifo("/etc/sysctl.d/x.conf", 0o644))

	// Go reserves more address space than it uses, so the cap is on data.
	got := rig.Try(exec.Command("sh", "-c", `ulimit -d 262144 && "$0" /dev/zero; "$0"`, rig.Binary))
	for _, want := range []string{
		"/dev/zero: not read: larger than 16 MiB",
		"1-line.conf:1: the line is longer than 1 MiB",
		"2-file.conf: not read: larger than 16 MiB",
		"its braces give more than 4096 alternatives",
		"5-device.conf: not read: a FIFO, socket or device",
		"6-noise.conf:101: more problems follow",
		`the key has a ".." component`,
		"x.conf: not read: a FIFO, socket or device",
	} {
		if !strings.Contains(got.Stderr, want) {
			t.Errorf("no message %q", want)
		}
	}
	if got.Status != 1 || len(got.Stderr) > 20<<10 || rig.Live("net/ipv4/ip_default_ttl") != "7" || rig.Live("net/ipv4/tcp_syn_retries") != "2" {
		t.Errorf("the rest was not applied: status %d\n%.3000s", got.Status, got.Stderr)
	}
}

func TestTheLargestInputsFinishUnderTheCap(t *testing.T) {
	rig.Slow(t)
	if os.Getenv("EARLY_SYSCTL_RACE") != "" {
		t.Skip("needs a binary without the race detector, whose own memory passes the cap")
	}
	if !rig.Sandboxed(t) {
		return
	}
	fill := func(size int, format string) string {
		var text strings.Builder
		for i := int64(0); text.Len() < size-40; i++ {
			fmt.Fprintf(&text, format, strconv.FormatInt(i, 36))
		}
		return text.String()
	}
	repeated, braces := strings.Repeat("vm.swappiness=1\n", 1<<20), "net.ipv4.conf."+strings.Repeat("{a,b}", 12)
	for _, c := range []struct{ file, text, args string }{
		{rig.EtcA, fill(16<<20, "net.key%s = 1\n"), ""},
		{rig.EtcA, fill(16<<20, "%s=1\n"), ""},
		{rig.EtcA, fill(16<<20, "net.key%s = 1\n"), "--check --json"},
		{rig.EtcA, fill(2<<20, "net.ipv4.key%s = 1\n"), "--json"},
		{rig.ListA, fill(16<<20, "%s\n"), ""},
		{rig.RulesA, fill(16<<20, "alias %s b\n"), "--list-files"},
		{rig.EtcA, repeated, "--check"},
		{rig.EtcA, repeated, "--explain=vm.swappiness"},
		{rig.EtcA, repeated, "--pack=-"},
		{rig.EtcA, fill(16<<20, braces+"%s*.rp_filter=1\n"), "--check --kernel=6.1"},
	} {
		rig.Must(t, rig.Files{rig.EtcA: "", rig.ListA: "", rig.RulesA: "", "/etc/sysctl.d/z.conf": rig.TTL + "=7", "/proc/sys/net/ipv4/ip_default_ttl": "64"}.Create("/"))
		rig.Must(t, rig.Files{c.file: c.text}.Create("/"))
		rig.Must(t, os.RemoveAll("/run/early-sysctl")) // so that each run is a boot's first, and keeps a record
		// The limit on processor time only ends a run that would take hours.
		got := rig.Try(exec.Command("sh", "-c", `ulimit -d 262144 && ulimit -t 300 && "$0" `+c.args+" >/dev/null", rig.Binary))
		if applies := c.args == "" || c.args == "--json"; got.Status > 1 || len(got.Stderr) > 40<<10 || applies != (rig.Live("net/ipv4/ip_default_ttl") == "7") {
			t.Errorf("%.20q %s: status %d\n%.300s", c.text, c.args, got.Status, got.Stderr)
		}
		record, _ := os.ReadFile("/run/early-sysctl/applied")
		if isCut := strings.Contains(string(record), "more than 10,000 lines were not applied"); len(record) > 4<<20 || c.file == rig.EtcA && c.args == "" && !isCut {
			t.Errorf("%.20q %s: the record has %d bytes", c.text, c.args, len(record))
		}
	}
}

func TestOneInterfaceCostsNoListing(t *testing.T) {
	rig.Need(t, "strace")
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, rig.Files{rig.EtcA: "net.ipv?.conf.*.forwarding = 1\nnet.ipv4.conf.$INTERFACE.tag = 1\n"}.Create("/"))
	for option, wantListing := range map[string]bool{"--prefix=net/ipv4/conf/lo": false, "--interface=lo": false, "--no-modules": true} {
		got := rig.Try(exec.Command("strace", "-fy", "-e", "trace=getdents64", rig.Binary, option))
		if got.Status != 0 || strings.Contains(got.Stderr, "</proc/sys") != wantListing {
			t.Errorf("%s: %+v", option, got)
		}
	}
}

func TestThreadsChangeNoResult(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	for i := range 400 {
		rig.Must(t, sandbox.AddPair(fmt.Sprint("b", i), fmt.Sprint("e", i)))
	}
	// "all" and "default" sort among the interfaces, and some writes fail.
	rig.Must(t, rig.Files{rig.EtcA: "net.ipv4.conf.*.forwarding=1\nnet.ipv4.conf.{b*,*1}.arp_[ai]*=1\nnet.ipv6.conf.*.mtu=9000\n-net.ipv4.conf.e7.forwarding\n"}.Create("/"))
	var outcomes []rig.Outcome
	for _, threads := range []string{"1", "4"} {
		rig.Run(t, rig.Binary, "--inline", "net.ipv4.conf.*.forwarding=0", "net.ipv4.conf.*.arp_[ai]*=0", "--", "-net.ipv6.conf.*.mtu=1400")
		outcomes = append(outcomes, rig.Try(exec.Command("env", "GOMAXPROCS="+threads, rig.Binary, "--json")))
	}
	if outcomes[0] != outcomes[1] || strings.Count(outcomes[0].Stdout, `"written"`) < 1200 || outcomes[0].Status != 1 {
		t.Errorf("%.2000v\n%.2000v", outcomes[0], outcomes[1])
	}
}

func TestViewsStopAfterAMillionMatches(t *testing.T) {
	rig.Slow(t)
	if !rig.Sandboxed(t) {
		return
	}
	var globs strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&globs, "-net.ipv4.[!%s]*=1\n", strings.Map(func(digit rune) rune { return digit - '0' + 'A' }, strconv.Itoa(i)))
	}
	rig.Must(t, rig.Files{rig.EtcA: globs.String()}.Create("/"))
	for _, view := range []string{"--check", "--diff"} {
		if got := rig.Try(exec.Command(rig.Binary, view)); strings.Count(got.Stdout+got.Stderr, "matched 1,000,000 times") != 1 {
			t.Errorf("%s: status %d\n%.300s", view, got.Status, got.Stderr)
		}
	}
}
