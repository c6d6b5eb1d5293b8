package rig

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
)

// Generate gives a random tree of sysctl.d files, with options to apply it.
func Generate(rng *rand.Rand) Scene {
	pick := func(from ...string) string { return from[rng.IntN(len(from))] }
	rarely := func(odds int, text string) string {
		if rng.IntN(odds) == 0 {
			return text
		}
		return ""
	}
	swap := strings.NewReplacer(".", "/", "/", ".")
	spell := func(path string) string {
		path = rarely(10, "/") + strings.Replace(path, "/", "/"+rarely(15, pick("/", "./")), 1) + rarely(15, "/")
		return pick(path, swap.Replace(path))
	}
	name := func() string {
		return pick("all", "default", "lo", "eth0", "eth0", "eth0.1", "eth1", "wl-a", "eth9", "*", "*", "eth?", "eth[!1]*", "{lo,e*1}", "[[:lower:]][a-o]*")
	}
	// Some trees keep to a few spellings, so that a glob meets its own narrowed form.
	narrow := rng.IntN(5) == 0
	line := func() string {
		key := "net/" + pick("ipv4", "ipv4", "ipv6", "ipv[46]") + "/conf/" + name() + "/" + pick("forwarding", "forwarding", "accept_redirects", "tag", "arp_[ai]*", "mc_forwarding")
		if rng.IntN(3) == 0 {
			key = pick("net/ipv4/ip_forward", "net/ipv4/ip_default_ttl", "kernel/domainname", "net/ipv4/tcp_keepalive_*", "net/none", "kernel/ostype")
		}
		if narrow {
			key = "net/" + pick("ipv?", "ipv?", "ipv6", "*") + "/" + pick("conf", "conf", "c*") + "/" + pick("*", "*", "eth0") + "/" + pick("nope", "nope", "no*", "forwarding")
		}
		switch rng.IntN(40) {
		case 0:
			return pick("words", "net/../net/ipv4/ip_forward=1", "net.ipv4=1")
		case 1, 2:
			return pick("#", " #") + key + "=1"
		case 3, 4, 5, 6, 7:
			return "-" + spell(key)
		}
		return rarely(6, "-") + rarely(6, " ") + spell(key) + pick("=", " = ", "\t=") + pick("0", "1", "1", "1", "2") + rarely(30, pick("x", " # c", " 1"))
	}

	s := Scene{Files: Files{}}
	for range 1 + rng.IntN(6) {
		var text string
		for range 1 + rng.IntN(7) {
			text += line() + pick("\n", "\n", "\n", "\r\n", "\n\n", "\r")
		}
		if rng.IntN(8) == 0 {
			text = pick("-> /dev/null", "-> nowhere", "", "", "/")
		}
		s.Files[pick("/etc", "/run", "/usr/local/lib", "/usr/lib")+"/sysctl.d/"+pick("10-a", "10-b", "9", "Z", "z")+".conf"+rarely(15, ".x")] = text
	}
	if rng.IntN(6) == 0 {
		s.Files["/run/c/sysctl.extra"], s.Env = strings.ReplaceAll(line()+"\n"+line(), "words", ""), []string{"CREDENTIALS_DIRECTORY=/run/c"}
	}
	s.Args = strings.Fields(rarely(4, "--strict ") + rarely(12, "10-a.conf z.conf "))
	if narrow {
		s.Args = []string{"--strict", "--prefix=" + spell(pick("net/ipv6", "net/ipv6/conf", "net/ipv6/conf/eth0"))}
	}
	for rng.IntN(4) == 0 {
		s.Args = append(s.Args, "--prefix="+spell(pick("net", "net/ipv4", "net/ipv6/conf", "net/ipv4/conf/eth0", "net/ipv4/conf/eth0.1", "kernel")))
	}
	return s
}

// randomMembers gives members whose names collide with each other and with ours.
func randomMembers(r *rand.Rand, count int) (members []Member) {
	pick := func(choices string) string { return strings.Fields(choices)[r.IntN(len(strings.Fields(choices)))] }
	const dirs = "etc usr lib tmp usr/bin usr/lib sbin etc/sysctl.d usr/lib/sysctl.d tmp/etc etc/modprobe.d usr/lib/early-sysctl"
	const leaves = "a b tmp/a etc/sysctl.conf etc/sysctl.d/a.conf usr/lib/sysctl.d/a.conf etc/sysctl.d/b.conf lib/sysctl.d/masked.conf " +
		"etc/modprobe.d/a.conf usr/bin/early-sysctl etc/early-sysctl.flags sbin/modprobe dev/null usr/lib/early-sysctl/manifest"
	for _, dir := range strings.Fields(dirs)[:r.IntN(len(strings.Fields(dirs)))] {
		members = append(members, Member{Name: dir, Mode: Directory | 0o700})
	}
	for i := range count {
		m := Member{Name: pick(dirs + " " + leaves), Mode: uint32(0o500 | r.IntN(0o300)), Owner: uint32(r.IntN(3))}
		switch r.IntN(10) {
		case 0, 1, 2, 3:
			m.Name, m.Mode = pick(dirs)+strings.Trim(pick(". . /"), "."), m.Mode|Directory
		case 4, 5:
			m.Mode, m.Data = Symbolic|0o777, pick("./ ../ / /")+pick(dirs+" "+leaves+" sysroot/usr sys init .")
		case 6:
			m.Name, m.Mode, m.Rdev = pick("a b dev/null tmp/a"), m.Mode|syscall.S_IFCHR, 1<<8|3
		case 7: // a hard link, of which any may have the bytes
			m.Name, m.Mode, m.Inode, m.Links = pick(leaves), m.Mode|Regular, uint32(r.IntN(3)), 2
			m.Data = strings.Repeat(fmt.Sprintf("# %d\n", i), r.IntN(2))
		default:
			m.Name, m.Mode, m.Data = pick(leaves+" "+leaves+" etc usr/bin ./a ../b tmp/../a"), m.Mode|Regular, fmt.Sprintf("# %d\n", i)
		}
		members = append(members, m)
	}
	return members
}

// RandomImage gives a few segments of any compression, with or without trailers, which end with the members of last.
func RandomImage(t *testing.T, r *rand.Rand, last []Member) (image string) {
	for remaining := 1 + r.IntN(3); remaining > 0; remaining-- {
		members := randomMembers(r, r.IntN(25))
		if remaining == 1 {
			members = append(members, last...)
		}
		if r.IntN(4) > 0 || members == nil {
			members = append(members, Trailer)
		}
		image += Through(t, Compressors[r.IntN(len(Compressors))], CpioOf(members...))
		if remaining > 1 {
			image += strings.Repeat("\x00", 4+-len(image)&3)
		}
	}
	return image + strings.Repeat("\x00", r.IntN(3)*r.IntN(4))
}
