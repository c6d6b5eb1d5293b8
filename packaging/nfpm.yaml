# Read by dist.sh, from inside the tree that "make install" has made.
name: early-sysctl
version: ${VERSION}
arch: ${ARCH}
platform: linux
section: admin
maintainer: early-sysctl maintainers
description: |
  Load modules-load.d and apply sysctl.d without systemd
  One static binary for initramfs images and embedded systems, with a dracut module.
rpm:
  buildhost: localhost
contents:
  - {src: usr/bin/early-sysctl, dst: /usr/bin/early-sysctl}
  - {src: usr/lib/dracut/modules.d/99early-sysctl, dst: /usr/lib/dracut/modules.d/99early-sysctl, type: tree}
  - {src: usr/share/man/man8/early-sysctl.8.gz, dst: /usr/share/man/man8/early-sysctl.8.gz}
  - {src: usr/share/bash-completion/completions/early-sysctl, dst: /usr/share/bash-completion/completions/early-sysctl}
  - {src: usr/share/doc/early-sysctl/THIRD-PARTY, dst: /usr/share/doc/early-sysctl/THIRD-PARTY}
