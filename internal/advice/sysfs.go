package advice

import (
	"fmt"
	"path"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// sysfsDirs are directories of /sys that /proc/sys does not have.
var sysfsDirs = []string{
	"block", "bus", "class", "devices", "firmware", "module", "power", "kernel/mm", "kernel/debug", "kernel/tracing",
	"kernel/security", "kernel/slab", "kernel/rcu_expedited", "kernel/rcu_normal", "fs/cgroup", "fs/selinux", "fs/ext4", "fs/btrfs",
	"fs/f2fs",
}

// WhyNotInProcSys explains a key that is really a file in /sys, or returns "".
func WhyNotInProcSys(key string) string {
	file := fileInSysfs(key)
	if file == "" {
		return ""
	}
	remedy := "write the file from a boot script"
	if parts := strings.Split(file, "/"); len(parts) == 4 && parts[0] == "module" {
		remedy = fmt.Sprintf("put %s=VALUE on the kernel command line, or %s", message.Shorten(parts[1]+"."+parts[3]), remedy)
	} else if file == hugePages+"/enabled" {
		remedy = "put transparent_hugepage=VALUE on the kernel command line, or " + remedy
	}
	return fmt.Sprintf("it is the file /sys/%s, and a key is a file in /proc/sys: %s", message.Shorten(file), remedy)
}

const hugePages = "kernel/mm/transparent_hugepage"

// fileInSysfs returns the path below /sys that a key stands for, or "".
func fileInSysfs(key string) string {
	key = strings.TrimPrefix(key, "sys/")
	for _, dir := range sysfsDirs {
		if keypath.Under(key, dir) {
			return key
		}
	}
	// Guides also put these two under vm or kernel.
	dir, name := path.Split(key)
	switch {
	case strings.HasPrefix(name, "transparent_hugepage"):
		return hugePages + "/enabled"
	case strings.HasPrefix(path.Base(dir), "transparent_hugepage"):
		return hugePages + "/" + name
	case path.Base(dir) == "zswap":
		return "module/zswap/parameters/" + name
	}
	return ""
}

// WhyNotMounted explains a key of a file system that is mounted inside /proc/sys, or returns "".
func WhyNotMounted(key string) string {
	if !strings.HasPrefix(key, "fs/binfmt_misc/") {
		return ""
	}
	return "it exists only once binfmt_misc is mounted on /proc/sys/fs/binfmt_misc: mount that first"
}
