# shellcheck shell=sh
# The watchdog card goes to whichever of two drivers is loaded first.
mounts
driver() { basename "$(readlink /sys/bus/pci/devices/0000:00:09.0/driver)"; }
put /etc/modprobe.d/a.conf 'options vfio_pci ids=8086:25ab'
again() {
	rmmod i6300esb vfio_pci vfio_pci_core vfio_iommu_type1 vfio 2>/dev/null
	# shellcheck disable=SC2086 # a list
	put /etc/modules-load.d/a.conf $1
	early-sysctl "$2" >/dev/null 2>&1
	driver
}
expect "the stub is listed first" "$(again 'vfio_pci i6300esb' --modules)" vfio-pci
expect "the stub is listed, and the driver is found" "$(again vfio_pci --coldplug)" vfio-pci
expect "the driver is listed first" "$(again 'i6300esb vfio_pci' --modules)" i6300ESB\ timer
