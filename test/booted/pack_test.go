package booted

import (
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestAppendedArchive(t *testing.T) {
	needQEMU(t, "gzip", "xz")
	t.Parallel()
	k, config := rig.Kernel(t, "6.12"), t.TempDir()
	tree := maps.Clone(rig.ImageConfig)
	tree["etc/modules-load.d/b.conf"], tree["usr/lib/firmware/regulatory.db"], tree["usr/lib/firmware/regulatory.db.p7s"] = "cfg80211\n", "-> /opt/db", "x"
	tree["opt/db"] = "no database"
	rig.Must(t, tree.Create(config))
	rig.Run(t, "xz", "--check=crc32", config+"/usr/lib/firmware/regulatory.db.p7s")
	args := []string{"--root", config, "--kernel", k.Modules(), "--load-missing"}
	archive := rig.Run(t, rig.Binary, append(args, "--pack=-")...)
	if listed := rig.Run(t, "sh", "-c", `"$@" --list-files; true`, "sh", rig.Binary, "--root", config, "--kernel", k.Modules()); archive != rig.Run(t, rig.Binary, append(args, "--pack=-")...) ||
		!strings.Contains(listed, "/firmware/regulatory.db\n/opt/db\n") || !strings.Contains(listed, "regulatory.db.p7s.xz\n") {
		t.Errorf("two archives differ, or the firmware is not listed:\n%s", listed)
	}

	// The image has modules of its own, and links where the archive has directories.
	for lib, arrange := range map[string]string{
		"link":      "mkdir usr; mv lib usr; ln -s usr/lib lib; ln -s ../bin usr/bin",
		"directory": "true",
		"missing":   "mkdir usr; mv lib usr",
	} {
		if !rig.RunsNow(lib, "link") {
			continue
		}
		t.Run("lib is a "+lib, func(t *testing.T) {
			t.Parallel()
			im := vm.NewImage(t.TempDir()+"/image", k)
			im.Modules(k, "crc16")
			im.Run("sh", "-ec", "cat lib/modules/*/modules.dep* | md5sum >indexes; "+arrange+"; echo $(readlink lib usr/bin) >links")
			im.Write("/keys", imageKeys+"\n"+imageValues+"\n")
			im.Write("/init", guestScript(t, "appended"))
			base := rig.Pack(t, im)
			rig.Must(t, os.WriteFile(base, []byte(rig.Read(t, base)+archive), 0o644))
			boot(t, k, base, "rdinit=/usr/bin/early-sysctl")
		})
	}
}

func TestAppendingAfterLZ4Boots(t *testing.T) {
	needQEMU(t, "lz4")
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "settings"))
	im.Write(rig.EtcA, "vm/swappiness=11\n")
	initrd := rig.Pack(t, im)
	for _, text := range []string{rig.Recipe(t, ">>/boot/initrd.img"), rig.Recipe(t, "| gzip; } >>/boot")} {
		appending := strings.NewReplacer("early-sysctl --pack=-", `"$0" --pack=- --root="$2"`, "/boot/initrd.img", `"$1.lz4"`).Replace(text)
		rig.Run(t, "sh", "-ec", `lz4 -l <"$1" >"$1.lz4"; `+appending, rig.Binary, initrd, im.Dir)
		boot(t, k, initrd+".lz4", inFront)
	}
}
