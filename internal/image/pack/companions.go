package pack

import (
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
)

// companion is a rule for what a root needs beside a driver, and no index says.
type companion struct {
	// A driver counts if it is one of names, has a path with one of dirs, or has an alias with aliasPrefix.
	names, dirs []string
	aliasPrefix string
	// onlyWith are file systems, of which one must be packed. "*" is any.
	onlyWith []string
	// unlessDir turns the rule off if a driver of that directory is packed already.
	unlessDir string
	adds      []string
	why       string
}

var (
	usbHostDirs = []string{"/usb/host/", "/usb/dwc2/", "/usb/dwc3/", "/usb/chipidea/", "/usb/musb/"}
	scsiDirs    = []string{"/drivers/ata/", "/drivers/scsi/", "/usb/storage/", "/ufs/"}
	anyRoot     = []string{"*"}
)

// companionsFor returns the rules, each after those that may add its driver. A module that the tree lacks is passed over.
func companionsFor(config kconfig.Config) []companion {
	// Without the kernel's configuration, all the usual character sets are taken.
	charset := func(option, prefix string, usual ...string) []string {
		if value, _ := config.Value(option); value != "" {
			return []string{prefix + syntax.Underscored(value)}
		}
		return usual
	}
	return []companion{
		// dmesg and data sheets name these cores, which drive no device by themselves.
		{names: []string{"xhci_hcd"}, adds: []string{"xhci_pci", "xhci_plat_hcd"}, why: "the controllers of"},
		{names: []string{"ehci_hcd"}, adds: []string{"ehci_pci", "ehci_platform"}, why: "the controllers of"},
		{names: []string{"ohci_hcd"}, adds: []string{"ohci_pci", "ohci_platform"}, why: "the controllers of"},
		{names: []string{"ci_hdrc"}, adds: []string{"ci_hdrc_imx", "ci_hdrc_usb2", "ci_hdrc_msm", "ci_hdrc_tegra"}, why: "the controllers of"},
		{names: []string{"sdhci"}, adds: []string{"sdhci_pci", "sdhci_acpi"}, why: "the controllers of"},
		{names: []string{"libahci"}, adds: []string{"ahci", "ahci_platform"}, why: "the controllers of"},
		{names: []string{"nvme_core"}, adds: []string{"nvme"}, why: "the controllers of"},
		{names: []string{"cdrom"}, adds: []string{"sr_mod"}, why: "the drives of"},
		{names: []string{"fat"}, adds: []string{"vfat"}, why: "the file system of"},

		{dirs: []string{"/usb/dwc3/"}, adds: []string{"dwc3", "xhci_plat_hcd"}, why: "the host side of"},
		{names: []string{"rtsx_pci"}, adds: []string{"rtsx_pci_sdmmc"}, why: "the card slot of"},
		{names: []string{"rtsx_usb"}, adds: []string{"rtsx_usb_sdmmc"}, why: "the card slot of"},
		{dirs: []string{"/nvdimm/", "/acpi/nfit/"}, adds: []string{"nd_pmem"}, why: "the disks of"},
		{dirs: []string{"/drivers/spi/"}, onlyWith: []string{"jffs2", "ubifs"}, adds: []string{"spi_nor", "spinand"}, why: "the flash chips of"},
		{names: []string{"nfs"}, adds: []string{"nfsv3", "nfsv4"}, why: "the protocols of"},
		{names: []string{"btrfs"}, adds: []string{"crc32c_generic", "xxhash_generic", "sha256_generic", "blake2b_generic"}, why: "the checksums of"},
		// LUKS has aes-xts-plain64, or on an old disk aes-cbc-essiv:sha256.
		{names: []string{"dm_crypt"}, adds: []string{"xts", "ecb", "cbc", "essiv", "aes_generic", "aes", "sha256_generic", "sha256"}, why: "the usual ciphers of"},
		{names: []string{"dm_verity"}, adds: []string{"sha256_generic", "sha256"}, why: "the usual hash of"},
		{names: []string{"9p"}, adds: []string{"9pnet_virtio"}, why: "the transport of"},
		{aliasPrefix: "virtio:", adds: []string{"virtio_pci", "virtio_mmio"}, unlessDir: "/virtio/virtio_pci.", why: "the bus of"},
		{names: []string{"virtio_pci", "virtio_mmio"}, onlyWith: anyRoot, unlessDir: "/virtio_scsi.", adds: []string{"virtio_blk"}, why: "the disks of"},
		{names: []string{"vmd"}, adds: []string{"nvme"}, why: "the disks behind"},
		{names: []string{"usb_storage", "uas"}, unlessDir: "/usb/host/", why: "the bus of",
			adds: []string{"xhci_pci", "ehci_pci", "ohci_pci", "uhci_hcd", "xhci_plat_hcd", "ehci_platform", "ohci_platform"}},
		{dirs: usbHostDirs, onlyWith: anyRoot, adds: []string{"usb_storage"}, why: "the disks of"},
		{names: []string{"usb_storage"}, adds: []string{"uas"}, why: "the newer disks that are turned down by"},
		{names: []string{"mmc_core"}, dirs: []string{"/mmc/host/"}, adds: []string{"mmc_block"}, why: "the cards of"},
		{names: []string{"scsi_mod"}, dirs: scsiDirs, adds: []string{"sd_mod"}, why: "the disks of"},
		{names: []string{"scsi_mod"}, dirs: scsiDirs, onlyWith: []string{"isofs", "udf"}, adds: []string{"sr_mod"}, why: "the optical drives of"},
		{dirs: []string{"/drivers/mtd/"}, onlyWith: []string{"squashfs", "erofs", "cramfs", "jffs2"}, adds: []string{"mtdblock"}, why: "the block devices of"},
		{names: []string{"vfat", "msdos"}, why: "the character sets of", adds: slices.Concat(charset("FAT_DEFAULT_CODEPAGE", "nls_cp", "nls_cp437"),
			charset("FAT_DEFAULT_IOCHARSET", "nls_", "nls_ascii", "nls_iso8859_1", "nls_utf8"))},
		{names: []string{"ubifs"}, adds: []string{"lzo", "deflate", "zstd"}, why: "the compressors of"},
		{names: []string{"exfat"}, adds: charset("EXFAT_DEFAULT_IOCHARSET", "nls_", "nls_utf8"), why: "the character set of"},
		{names: []string{"isofs", "udf", "ntfs", "ntfs3", "hfsplus"}, adds: charset("NLS_DEFAULT", "nls_", "nls_utf8", "nls_iso8859_1"), why: "the character set of"},
	}
}

func (c companion) fits(step *kmod.Step) bool {
	if slices.Contains(c.names, step.Module) || isInAnyDir(step, c.dirs...) {
		return true
	}
	hasPrefix := func(alias string) bool { return strings.HasPrefix(alias, c.aliasPrefix) }
	return c.aliasPrefix != "" && slices.ContainsFunc(step.Info().Values("alias"), hasPrefix)
}

func isInAnyDir(step *kmod.Step, dirs ...string) bool {
	return slices.ContainsFunc(dirs, func(dir string) bool { return dir != "" && strings.Contains(step.File, dir) })
}

// addCompanions extends the drivers by what they need. It returns them all, a phrase for each rule that has added some,
// and the modules that a blacklist keeps out.
func (k *packer) addCompanions(drivers []*kmod.Step) (all []*kmod.Step, phrases, blacklisted []string) {
	var fileSystems []string
	for _, step := range drivers {
		if k.modules.Lookup("fs_"+step.Module) != nil || slices.Contains(step.Info().Values("alias"), "fs-iso9660") {
			fileSystems = append(fileSystems, step.Module, "*")
		}
	}
	for _, rule := range companionsFor(k.build.Config) {
		i := slices.IndexFunc(drivers, func(step *kmod.Step) bool {
			needs, _ := step.Dependencies()
			fitsThroughDependency := rule.dirs != nil && slices.ContainsFunc(needs, rule.fits)
			return rule.fits(step) || fitsThroughDependency
		})
		hasFileSystem := rule.onlyWith == nil || slices.ContainsFunc(rule.onlyWith, func(name string) bool { return slices.Contains(fileSystems, name) })
		isTurnedOff := slices.ContainsFunc(drivers, func(step *kmod.Step) bool { return isInAnyDir(step, rule.unlessDir) })
		if i < 0 || !hasFileSystem || isTurnedOff {
			continue
		}
		var added []string
		for _, name := range rule.adds {
			isPacked := slices.ContainsFunc(drivers, func(step *kmod.Step) bool { return step.Module == name })
			switch _, isBlacklisted := k.modules.BlacklistedAt(name); {
			case k.modules.Locate(name).File == "" || isPacked:
			case isBlacklisted:
				blacklisted = append(blacklisted, name)
			default:
				drivers = append(drivers, k.modules.AddCompanions([]string{name}, kmod.Request{Name: name, Origin: driversOrigin})...)
				added = append(added, name)
			}
		}
		if added != nil {
			phrases = append(phrases, fmt.Sprintf("%s for %s %s", strings.Join(added, ", "), rule.why, drivers[i].Module))
		}
	}
	return drivers, phrases, syntax.Distinct(blacklisted)
}
