# Read by dist.sh, from inside the tree that "make install" has made.
name: early-sysctl
version: ${VERSION}
arch: ${ARCH}
platform: linux
section: admin
priority: optional
maintainer: early-sysctl maintainers <early-sysctl@example.org>
description: |
  Load modules-load.d and apply sysctl.d without systemd
  One static binary for initramfs images and embedded systems. When a setting
  does not apply, it says where and why, also before the reboot.
  It comes with integrations for dracut, initramfs-tools, OpenRC, busybox,
  sysvinit and udev. Each is off until it is turned on: see early-sysctl(8).
rpm:
  buildhost: localhost
deb:
  triggers:
    interest_noawait: [
      early-sysctl-refresh-images, /etc/sysctl.conf,
      /etc/sysctl.d, /etc/modules-load.d, /etc/modprobe.d,
      /lib/sysctl.d, /lib/modules-load.d, /lib/modprobe.d,
      /usr/lib/sysctl.d, /usr/lib/modules-load.d, /usr/lib/modprobe.d,
      /usr/local/lib/sysctl.d, /usr/local/lib/modules-load.d, /usr/local/lib/modprobe.d,
    ]
apk:
  scripts: {postupgrade: scripts/apk-post-upgrade.sh}
overrides:
  deb:
    scripts: {preinstall: scripts/deb-preinst.sh, postinstall: scripts/deb-postinst.sh, preremove: scripts/deb-prerm.sh, postremove: scripts/deb-postrm.sh}
  rpm:
    scripts: {postinstall: scripts/rpm-post.sh, preremove: scripts/rpm-preun.sh}
  apk:
    scripts: {preremove: scripts/apk-pre-deinstall.sh}
contents:
  - {src: usr/bin/early-sysctl, dst: /usr/bin/early-sysctl}
  - {src: usr/bin/early-sysctl-tiny, dst: /usr/bin/early-sysctl-tiny}
  - {src: usr/share/man/man8/early-sysctl-tiny.8.gz, dst: /usr/share/man/man8/early-sysctl-tiny.8.gz}
  - {src: usr/lib/dracut/modules.d/99early-sysctl, dst: /usr/lib/dracut/modules.d/99early-sysctl, type: tree}
  - {src: usr/share/initramfs-tools/hooks/early-sysctl, dst: /usr/share/initramfs-tools/hooks/early-sysctl}
  - {src: usr/share/initramfs-tools/scripts/init-top/early-sysctl, dst: /usr/share/initramfs-tools/scripts/init-top/early-sysctl}
  - {src: etc/kernel/postinst.d/z10-early-sysctl, dst: /etc/kernel/postinst.d/z10-early-sysctl, type: config}
  - {src: etc/initramfs/post-update.d/00-early-sysctl, dst: /etc/initramfs/post-update.d/00-early-sysctl, type: config}
  - {src: etc/apk/commit_hooks.d/early-sysctl, dst: /etc/apk/commit_hooks.d/early-sysctl, packager: apk}
  - {src: usr/lib/kernel/install.d/56-early-sysctl.install, dst: /usr/lib/kernel/install.d/56-early-sysctl.install}
  - {src: usr/lib/systemd/system/early-sysctl-put-back.service, dst: /usr/lib/systemd/system/early-sysctl-put-back.service}
  - {src: ../early-sysctl-put-back.service, dst: /usr/lib/systemd/system/sysinit.target.wants/early-sysctl-put-back.service, type: symlink}
  - {src: usr/share/early-sysctl, dst: /usr/share/early-sysctl, type: tree}
  - {src: usr/share/doc/early-sysctl/changelog.gz, dst: /usr/share/doc/early-sysctl/changelog.gz, packager: deb}
  - {src: usr/share/doc/early-sysctl/README.md, dst: /usr/share/doc/early-sysctl/README.md}
  - {src: usr/share/doc/early-sysctl/docs, dst: /usr/share/doc/early-sysctl/docs, type: tree}
  - {src: lintian-overrides, dst: /usr/share/lintian/overrides/early-sysctl, packager: deb}
  - {src: usr/share/man/man8/early-sysctl.8.gz, dst: /usr/share/man/man8/early-sysctl.8.gz}
  - {src: usr/share/bash-completion/completions/early-sysctl, dst: /usr/share/bash-completion/completions/early-sysctl}
  - {src: usr/share/doc/early-sysctl/THIRD-PARTY, dst: /usr/share/doc/early-sysctl/THIRD-PARTY}
