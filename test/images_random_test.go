package test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
)

var randomConfig = files{
	etcA: "vm.swappiness=11\n", "/etc/sysctl.conf": "vm.page-cluster=1\n", "/etc/sysctl.d/99-sysctl.conf": "-> ../sysctl.conf",
	"/usr/lib/sysctl.d/b.conf": "vm.stat_interval=2\n", "/etc/sysctl.d/masked.conf": "-> /dev/null", rulesA: "blacklist none\n",
}

// randomMembers gives members whose names collide with each other and with ours.
func randomMembers(r *rand.Rand, count int) (members []member) {
	pick := func(choices string) string { return strings.Fields(choices)[r.IntN(len(strings.Fields(choices)))] }
	const dirs = "etc usr lib tmp usr/bin usr/lib sbin etc/sysctl.d usr/lib/sysctl.d tmp/etc etc/modprobe.d usr/lib/early-sysctl"
	const leaves = "a b tmp/a etc/sysctl.conf etc/sysctl.d/a.conf usr/lib/sysctl.d/a.conf etc/sysctl.d/b.conf lib/sysctl.d/masked.conf " +
		"etc/modprobe.d/a.conf usr/bin/early-sysctl etc/early-sysctl.flags sbin/modprobe dev/null usr/lib/early-sysctl/manifest"
	for _, dir := range strings.Fields(dirs)[:r.IntN(len(strings.Fields(dirs)))] {
		members = append(members, member{name: dir, mode: directory | 0o700})
	}
	for i := range count {
		m := member{name: pick(dirs + " " + leaves), mode: uint32(0o500 | r.IntN(0o300)), owner: uint32(r.IntN(3))}
		switch r.IntN(10) {
		case 0, 1, 2, 3:
			m.name, m.mode = pick(dirs)+strings.Trim(pick(". . /"), "."), m.mode|directory
		case 4, 5:
			m.mode, m.data = symbolic|0o777, pick("./ ../ / /")+pick(dirs+" "+leaves+" sysroot/usr sys init .")
		case 6:
			m.name, m.mode, m.rdev = pick("a b dev/null tmp/a"), m.mode|syscall.S_IFCHR, 1<<8|3
		case 7: // a hard link, of which any may have the bytes
			m.name, m.mode, m.inode, m.links = pick(leaves), m.mode|regular, uint32(r.IntN(3)), 2
			m.data = strings.Repeat(fmt.Sprintf("# %d\n", i), r.IntN(2))
		default:
			m.name, m.mode, m.data = pick(leaves+" "+leaves+" etc usr/bin ./a ../b tmp/../a"), m.mode|regular, fmt.Sprintf("# %d\n", i)
		}
		members = append(members, m)
	}
	return members
}

// randomImage gives a few segments of any compression, with or without trailers, which end with the members of last.
func randomImage(t *testing.T, r *rand.Rand, last []member) (image string) {
	for remaining := 1 + r.IntN(3); remaining > 0; remaining-- {
		members := randomMembers(r, r.IntN(25))
		if remaining == 1 {
			members = append(members, last...)
		}
		if r.IntN(4) > 0 || members == nil {
			members = append(members, trailer)
		}
		image += through(t, compressors[r.IntN(len(compressors))], cpioOf(members...))
		if remaining > 1 {
			image += strings.Repeat("\x00", 4+-len(image)&3)
		}
	}
	return image + strings.Repeat("\x00", r.IntN(3)*r.IntN(4))
}

func TestARandomImageIsRefusedOrIntact(t *testing.T) {
	slow(t)
	t.Parallel()
	const seeds = 120
	served := 0
	for seed := range uint64(seeds) {
		r := rand.New(rand.NewPCG(seed, 28))
		init := []member{{name: "init", mode: regular | 0o755, inode: uint32(r.IntN(6)), links: 2, data: "#!/bin/sh\n"}}
		w := newWorkbench(t, randomImage(t, r, init), randomConfig)
		change := []string{addTo, addTo, appendTo}[seed%3] + stubBinary(t)
		if got := try(w.command(change)); got.Status != 0 {
			w.refuses(change, "")
			continue
		}
		served++
		if _, was := unpack(t, w.original); seed%3 < 2 || !was.Exists("/usr/lib/early-sysctl/manifest") {
			w.isIntact()
		}
		if got := w.plans(); !strings.Contains(got, "vm.swappiness = 11\n") || !strings.Contains(got, "vm.page-cluster = 1\n") || !strings.Contains(got, "vm.stat_interval = 2\n") {
			t.Errorf("it plans %q", got)
		}
		if seed%3 < 2 {
			w.comesOff()
		}
		if t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
	if served < seeds*3/4 {
		t.Errorf("only %d of %d were served", served, seeds)
	}
}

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
	box := []member{{name: "box", mode: directory | 0o755}, {name: "box/busybox", mode: regular | 0o755, data: read(t, "/bin/busybox")}}
	for _, applet := range strings.Fields("sh find readlink crc32 stat mknod mkdir mount cat stty") {
		box = append(box, member{name: "box/" + applet, mode: symbolic | 0o777, data: "busybox"})
	}
	box = append(box, member{name: "init", mode: regular | 0o755, data: listTree})
	for seed, series := range []string{"small", "small", "small", "small", "small", "small", "5.10", "newest"} {
		t.Run(fmt.Sprint(series, " ", seed), func(t *testing.T) {
			t.Parallel()
			k := kernel(t, series)
			r := rand.New(rand.NewPCG(uint64(seed), 29))
			w := newWorkbench(t, randomImage(t, r, box), files{etcA: "net.ipv4.ip_default_ttl=11\n"})
			if refused := try(w.command(addTo + " --binary=" + tiny)); refused.Status != 0 {
				if _, console, _ := k.Boot(w.image, "", k.Steady()...); !strings.Contains(console, "unpacking failed") {
					t.Errorf("%s\n%s", refused.Stderr, console)
				}
				return
			}
			w.isIntact()

			_, model := unpack(t, w.bytes())
			want := []string{"ttl 11"}
			model.Walk(func(name string, file *initramfs.File) {
				switch name { // the stand-in has put the image's own /init back
				case "/init", "/.early-sysctl-addition", "/.early-sysctl-files/etc/early-sysctl.flags":
					return
				case "/.early-sysctl-init":
					name = "/init"
				}
				content := file.Target
				if file.Type() == regular {
					content = fmt.Sprintf("%08x", file.Checksum)
				}
				owner := file.UID
				if series == "small" { // it has no users
					owner = 0
				}
				want = append(want, fmt.Sprintf("%s %x %d %s", name, file.Mode, owner, content))
			})
			report, console, _ := k.Boot(w.image, "", k.Steady()...)
			got := strings.Split(strings.TrimSuffix(report, "\n"), "\n")
			slices.Sort(got)
			slices.Sort(want)
			if !slices.Equal(got, want) {
				t.Errorf("the guest has:\n%s\nthe model has:\n%s\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"), console)
			}
		})
	}
}
