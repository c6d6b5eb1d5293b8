package booted

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/test/rig"
)

// listTree is an init that lists all files, without making or mounting any first.
const listTree = `#!/box/sh
PATH=/box
tree=$(find / -xdev -mindepth 1 | while read -r name; do
	if [ -L "$name" ]; then content=$(readlink "$name"); elif [ -f "$name" ]; then content=$(crc32 <"$name"); else content=; fi
	echo "$name $(stat -c '%f %u' "$name") $content"
done)
mknod /box/report c 4 65; mkdir /box/proc; mount -t proc proc /box/proc
{ echo "$tree"; echo "ttl $(cat /box/proc/sys/net/ipv4/ip_default_ttl)"; } >/box/report
stty -F /box/report 115200 # which waits until all is sent
`

func TestTheKernelUnpacksWhatTheModelSays(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	box := []rig.Member{{Name: "box", Mode: rig.Directory | 0o755}, {Name: "box/busybox", Mode: rig.Regular | 0o755, Data: rig.Read(t, "/bin/busybox")}}
	for _, applet := range strings.Fields("sh find readlink crc32 stat mknod mkdir mount cat stty") {
		box = append(box, rig.Member{Name: "box/" + applet, Mode: rig.Symbolic | 0o777, Data: "busybox"})
	}
	box = append(box, rig.Member{Name: "init", Mode: rig.Regular | 0o755, Data: listTree})
	for seed, series := range []string{"small", "small", "small", "small", "small", "small", "5.10", "newest"} {
		if !rig.RunsNow(series, "5.10") {
			continue
		}
		t.Run(fmt.Sprint(series, " ", seed), func(t *testing.T) {
			t.Parallel()
			k := rig.Kernel(t, series)
			r := rand.New(rand.NewPCG(uint64(seed), 29))
			w := rig.NewWorkbench(t, rig.RandomImage(t, r, box), rig.Files{rig.EtcA: "net.ipv4.ip_default_ttl=11\n"})
			if refused := rig.Try(w.Command(rig.AddTo + " --binary=" + rig.Tiny)); refused.Status != 0 {
				if _, console, _ := k.Boot(w.Image, "", k.Steady()...); !strings.Contains(console, "unpacking failed") {
					t.Errorf("%s\n%s", refused.Stderr, console)
				}
				return
			}
			w.IsIntact()

			_, model := rig.Unpack(t, w.Bytes())
			want := []string{"ttl 11"}
			model.Walk(func(name string, file *initramfs.File) {
				switch name { // the stand-in has put the image's own /init back
				case "/init", "/.early-sysctl-addition", "/.early-sysctl-files/etc/early-sysctl.flags":
					return
				case "/.early-sysctl-init":
					name = "/init"
				}
				content := file.Target
				if file.Type() == rig.Regular {
					content = fmt.Sprintf("%08x", file.Checksum)
				}
				owner := file.UID
				if series == "small" { // it has no users
					owner = 0
				}
				want = append(want, fmt.Sprintf("%s %x %d %s", name, file.Mode, owner, content))
			})
			report, console, _ := k.Boot(w.Image, "", k.Steady()...)
			got := strings.Split(strings.TrimSuffix(report, "\n"), "\n")
			slices.Sort(got)
			slices.Sort(want)
			if !slices.Equal(got, want) {
				t.Errorf("the guest has:\n%s\nthe model has:\n%s\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"), console)
			}
		})
	}
}
