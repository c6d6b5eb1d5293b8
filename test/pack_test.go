package test

import (
	"maps"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestAppendedArchive(t *testing.T) {
	needQEMU(t, "gzip", "xz")
	t.Parallel()
	k, config := kernel(t, "6.12"), t.TempDir()
	tree := maps.Clone(imageConfig)
	tree["etc/modules-load.d/b.conf"], tree["usr/lib/firmware/regulatory.db"], tree["usr/lib/firmware/regulatory.db.p7s"] = "cfg80211\n", "-> /opt/db", "x"
	tree["opt/db"] = "no database"
	must(t, tree.Create(config))
	run(t, "xz", "--check=crc32", config+"/usr/lib/firmware/regulatory.db.p7s")
	args := []string{"--root", config, "--kernel", k.Modules(), "--load-missing"}
	archive := run(t, binary, append(args, "--pack=-")...)
	if listed := run(t, "sh", "-c", `"$@" --list-files; true`, "sh", binary, "--root", config, "--kernel", k.Modules()); archive != run(t, binary, append(args, "--pack=-")...) ||
		!strings.Contains(listed, "/firmware/regulatory.db\n/opt/db\n") || !strings.Contains(listed, "regulatory.db.p7s.xz\n") {
		t.Errorf("two archives differ, or the firmware is not listed:\n%s", listed)
	}

	// The image has modules of its own, and links where the archive has directories.
	for lib, arrange := range map[string]string{
		"link":      "mkdir usr; mv lib usr; ln -s usr/lib lib; ln -s ../bin usr/bin",
		"directory": "true",
		"missing":   "mkdir usr; mv lib usr",
	} {
		if !runsNow(lib, "link") {
			continue
		}
		t.Run("lib is a "+lib, func(t *testing.T) {
			t.Parallel()
			im := vm.NewImage(t.TempDir()+"/image", k)
			im.Modules(k, "crc16")
			im.Run("sh", "-ec", "cat lib/modules/*/modules.dep* | md5sum >indexes; "+arrange+"; echo $(readlink lib usr/bin) >links")
			im.Write("/keys", imageKeys+"\n"+imageValues+"\n")
			im.Write("/init", guestScript(t, "appended"))
			base := pack(t, im)
			must(t, os.WriteFile(base, []byte(read(t, base)+archive), 0o644))
			boot(t, k, base, "rdinit=/usr/bin/early-sysctl")
		})
	}
}

// An archive that the release made boots with today's binary in its place.
func TestTheReleasesArchiveStillBoots(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, old := kernel(t, "6.12"), buildRelease(t, version01)
	must(t, imageConfig.Create(old+"/config"))
	run(t, "make", "-C", old, "u-root", "APPEND=1", "CONFIG=config", "MODULES="+k.Modules(), "OUT=old.cpio", "UROOTFLAGS=-load-missing -binary "+binary)
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "settings"))
	im.Write("/etc/early-sysctl.flags", "--load-missing\n--network\n--watch\n")
	im.Write(etcA, "net/bridge/bridge-nf-call-iptables=0\nnet/netfilter/nf_conntrack_buckets=2048\nnet/core/default_qdisc=fq\nnet/mpls/platform_labels=77\n")
	base := pack(t, im)
	must(t, os.WriteFile(base, []byte(read(t, base)+read(t, old+"/old.cpio")), 0o644))
	if console := boot(t, k, base, "rdinit=/usr/bin/early-sysctl"); strings.Contains(console, "flags") {
		t.Error(console)
	}
}

func TestPackRefusesABinaryForAnotherArchitecture(t *testing.T) {
	t.Parallel()
	k := kernel(t, "arm64")
	got := try(exec.Command(binary, "--pack=-", "--root", checkout+"/examples", "--kernel", k.Modules()))
	if got.Status != 1 || got.Stdout != "" || !strings.Contains(got.Stderr, "another architecture than the modules: give --binary") {
		t.Errorf("%.300v", got)
	}
	run(t, binary, "--pack=-", "--root", checkout+"/examples", "--kernel", k.Modules(), "--binary", k.Root+"/bin/busybox")
}
