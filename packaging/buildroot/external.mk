include $(BR2_EXTERNAL_EARLY_SYSCTL_PATH)/package/early-sysctl/early-sysctl.mk

# The check is a post-build script, since a package's own hooks run before the overlays are copied.
ifeq ($(BR2_PACKAGE_EARLY_SYSCTL_CHECK),y)
BR2_ROOTFS_POST_BUILD_SCRIPT += $(BR2_EXTERNAL_EARLY_SYSCTL_PATH)/post-build.sh
export EARLY_SYSCTL_CHECK_OPTIONS = $(call qstrip,$(BR2_PACKAGE_EARLY_SYSCTL_CHECK_OPTIONS))
ifeq ($(BR2_LINUX_KERNEL),y)
export EARLY_SYSCTL_KERNEL_CONFIG = $(LINUX_DIR)/.config
else
export EARLY_SYSCTL_KERNEL_CONFIG = $(call qstrip,$(BR2_PACKAGE_EARLY_SYSCTL_KERNEL_CONFIG))
endif
endif
