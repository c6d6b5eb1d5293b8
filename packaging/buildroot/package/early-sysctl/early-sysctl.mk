################################################################################
#
# early-sysctl
#
################################################################################

# The source is the checkout that this br2-external tree is a part of.
EARLY_SYSCTL_OVERRIDE_SRCDIR ?= $(BR2_EXTERNAL_EARLY_SYSCTL_PATH)/../..
HOST_EARLY_SYSCTL_OVERRIDE_SRCDIR ?= $(EARLY_SYSCTL_OVERRIDE_SRCDIR)
EARLY_SYSCTL_SOURCE =
HOST_EARLY_SYSCTL_SOURCE =
EARLY_SYSCTL_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS = \
	--exclude=/bin --exclude=/dist --exclude=/test --exclude=/initrd/u-root --exclude='*_test.go'
HOST_EARLY_SYSCTL_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS = $(EARLY_SYSCTL_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS)

# Buildroot vendors only what it downloads itself, so the copy of the checkout is vendored
# here. Without the tests and u-root's tools, that takes three modules. They are kept with the
# downloads. Buildroot's Go has no default proxy. So the proxy is the one that the user has set,
# or that of an installed Go, or else none, as for Buildroot's own Go packages.
ifeq ($(wildcard $(EARLY_SYSCTL_OVERRIDE_SRCDIR)/vendor),)
define EARLY_SYSCTL_VENDOR
	$(SED) '/^tool (/,/^)/d' $(@D)/go.mod
	proxy=$$(cd / && for go in $(GO_BIN) go; do $$go env GOPROXY 2>/dev/null; done | grep -m1 .); cd $(@D) && \
		$(HOST_GO_COMMON_ENV) GOFLAGS=-modcacherw GOWORK=off GOMODCACHE="$(DL_DIR)/early-sysctl" \
		GOPROXY="$${proxy:-direct}" $(GO_BIN) mod vendor
endef
EARLY_SYSCTL_POST_RSYNC_HOOKS += EARLY_SYSCTL_VENDOR
HOST_EARLY_SYSCTL_POST_RSYNC_HOOKS += EARLY_SYSCTL_VENDOR
endif

ifeq ($(BR2_PACKAGE_EARLY_SYSCTL_TINY),y)
EARLY_SYSCTL_GOAL = tiny
EARLY_SYSCTL_BINARY = bin/early-sysctl-tiny
else
EARLY_SYSCTL_GOAL = build
EARLY_SYSCTL_BINARY = bin/early-sysctl
endif

# The project's Makefile has the flags that make the binary static and small.
define EARLY_SYSCTL_BUILD_CMDS
	$(HOST_GO_TARGET_ENV) \
		$(MAKE) -C $(@D) GO=$(GO_BIN) BIN=bin $(EARLY_SYSCTL_GOAL)
endef

define HOST_EARLY_SYSCTL_BUILD_CMDS
	$(HOST_GO_HOST_ENV) \
		$(MAKE) -C $(@D) GO=$(GO_BIN) BIN=bin build
endef

define EARLY_SYSCTL_INSTALL_TARGET_CMDS
	$(INSTALL) -D -m 0755 $(@D)/$(EARLY_SYSCTL_BINARY) $(TARGET_DIR)/usr/bin/early-sysctl
endef

define HOST_EARLY_SYSCTL_INSTALL_CMDS
	$(INSTALL) -D -m 0755 $(@D)/bin/early-sysctl $(HOST_DIR)/bin/early-sysctl
endef

define EARLY_SYSCTL_INSTALL_INIT_SYSV
	$(INSTALL) -D -m 0755 $(@D)/initrd/services/early-sysctl.init \
		$(TARGET_DIR)/etc/init.d/S02early-sysctl
endef

define EARLY_SYSCTL_INSTALL_INIT_OPENRC
	$(INSTALL) -D -m 0755 $(@D)/initrd/services/openrc/early-sysctl \
		$(TARGET_DIR)/etc/init.d/early-sysctl
	$(INSTALL) -D -m 0755 $(@D)/initrd/services/early-sysctl.init \
		$(TARGET_DIR)/usr/share/early-sysctl/early-sysctl.init
	mkdir -p $(TARGET_DIR)/etc/runlevels/sysinit
	ln -sf /etc/init.d/early-sysctl $(TARGET_DIR)/etc/runlevels/sysinit/early-sysctl
endef

# Other packages install the stock scripts, perhaps after this one.
define EARLY_SYSCTL_REMOVE_STOCK_SCRIPTS
	rm -f $(TARGET_DIR)/etc/init.d/S02sysctl $(TARGET_DIR)/etc/init.d/S11modules
	rm -f $(TARGET_DIR)/etc/runlevels/boot/sysctl $(TARGET_DIR)/etc/runlevels/boot/modules
endef
ifneq ($(BR2_INIT_BUSYBOX)$(BR2_INIT_SYSV)$(BR2_INIT_OPENRC),)
EARLY_SYSCTL_TARGET_FINALIZE_HOOKS += EARLY_SYSCTL_REMOVE_STOCK_SCRIPTS
endif

define EARLY_SYSCTL_LINUX_CONFIG_FIXUPS
	$(call KCONFIG_ENABLE_OPT,CONFIG_BINFMT_ELF)
	$(call KCONFIG_ENABLE_OPT,CONFIG_FUTEX)
	$(call KCONFIG_ENABLE_OPT,CONFIG_PROC_FS)
	$(call KCONFIG_ENABLE_OPT,CONFIG_PROC_SYSCTL)
	$(call KCONFIG_ENABLE_OPT,CONFIG_SYSCTL)
endef

# external.mk runs the check.
ifeq ($(BR2_PACKAGE_EARLY_SYSCTL_CHECK),y)
EARLY_SYSCTL_DEPENDENCIES += host-early-sysctl
endif

$(eval $(golang-package))
$(eval $(host-golang-package))

# Vendoring takes Go, and is a part of "make source".
$(EARLY_SYSCTL_TARGET_RSYNC) $(HOST_EARLY_SYSCTL_TARGET_RSYNC): | host-go
early-sysctl-source: $(EARLY_SYSCTL_TARGET_RSYNC)
host-early-sysctl-source: $(HOST_EARLY_SYSCTL_TARGET_RSYNC)
