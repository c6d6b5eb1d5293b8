VERSION ?= $(shell sed -n 's/^var version = "\(.*\)"/\1/p' cmd/early-sysctl/main.go)
GO      ?= go
BIN     ?= bin
DIST    ?= dist
PREFIX  ?= /usr/local
# dracut, initramfs-tools and kernel-install look in /usr only, wherever the rest goes.
DRACUTDIR ?= $(patsubst /usr/local,/usr,$(PREFIX))/lib/dracut/modules.d
INITRAMFSDIR ?= $(patsubst /usr/local,/usr,$(PREFIX))/share/initramfs-tools
KERNELINSTALLDIR ?= $(patsubst /usr/local,/usr,$(PREFIX))/lib/kernel/install.d
SYSTEMDUNITDIR ?= $(patsubst /usr/local,/usr,$(PREFIX))/lib/systemd/system
# 1 or a directory: install the links systemd-sysctl and systemd-modules-load.
SYSTEMD_LINKS ?=

# Go's own defaults need ARMv7 or a floating-point unit. With these, the binaries run on the smallest boards too.
export GOARM  := $(or $(GOARM),5)
export GOMIPS := $(or $(GOMIPS),softfloat)

# For u-root: see docs/images.md.
CONFIG  ?= examples
MODULES ?=
OUT     ?= $(if $(APPEND),early-sysctl.cpio.gz,initramfs.cpio)

# The tools stay out of go.mod, and are built once into the user's cache.
CACHE    := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/early-sysctl
GOLANGCI := $(CACHE)/golangci-lint-v2.15.0/golangci-lint
NFPM     := $(CACHE)/nfpm-v2.48.0/nfpm

# For size: no inlining outside the full build's runtime and decompressors, and no assembly for the ciphers that xz imports.
INLINED = $(patsubst %,-gcflags=%=,github.com/therootcompany/xz github.com/klauspost/compress/... github.com/pierrec/lz4/... compress/flate encoding/binary math/bits hash/... runtime internal/...)
BUILD = CGO_ENABLED=0 $(GO) build -trimpath -buildvcs=false -gcflags=all=-l -ldflags '-s -w -buildid= -X main.version=$(VERSION)'
PLACES = DESTDIR="$(DESTDIR)" PREFIX="$(PREFIX)" DRACUTDIR="$(DRACUTDIR)" INITRAMFSDIR="$(INITRAMFSDIR)" KERNELINSTALLDIR="$(KERNELINSTALLDIR)" \
	SYSTEMDUNITDIR="$(SYSTEMDUNITDIR)" SYSTEMD_LINKS="$(if $(filter /%,$(SYSTEMD_LINKS)),$(SYSTEMD_LINKS),$(if $(filter-out 0 no,$(SYSTEMD_LINKS)),/usr/lib/systemd))"
SCRIPTS = .ci/run initrd/*/*.sh initrd/services/*.init initrd/services/openrc/* packaging/*.sh packaging/buildroot/*.sh packaging/scripts/*.sh packaging/*.bash test/*.sh test/booted/testdata/boot/*.sh

.PHONY: build tiny demo test test-release test-all-modules test-many-trees catalogue race fuzz lint size bench install uninstall dist u-root clean help

build: ## Build bin/early-sysctl
	$(BUILD) $(INLINED) -tags purego -o $(BIN)/early-sysctl ./cmd/early-sysctl

tiny: ## Build bin/early-sysctl-tiny, without decompressors, --pack and the catalogue
	$(BUILD) -tags tiny,purego -o $(BIN)/early-sysctl-tiny ./cmd/early-sysctl

demo: build ## Apply examples/ in a throw-away namespace
	@$(GO) run ./test/demo $(BIN)/early-sysctl examples

# The packages in test/ each link the binaries again. Building them first compiles them only once.
test: build tiny ## Run the tests; those that lack a peer or QEMU say so and skip
	@GO=$(GO) test/run.sh $(TESTFLAGS)

test-release: build tiny ## Fetch and build the kernels and peers, and run the tests on all of them; a skip fails
	test/fetch-kernels.sh
	test/fetch-peers.sh all
	test/build-kernels.sh
	@NO_SKIP=1 GO=$(GO) test/run.sh -tags=release -timeout=90m $(TESTFLAGS)

test-all-modules: ## Compare the plan for every module of each kernel with modprobe's
	EARLY_SYSCTL_ALL_MODULES=1 $(GO) test -count=1 -timeout=30m -v -run=TestPlanAgreesWithModprobe ./test/peers

test-many-trees: ## Compare 10,000 generated trees with each systemd-sysctl
	EARLY_SYSCTL_TREES=10000 $(GO) test -count=1 -timeout=90m -v -run=TestGeneratedTreesAgreeWithSystemd ./test/peers

catalogue: ## Measure the keys of the real kernels again
	$(GO) run ./test/catalogue $(CATALOGUEFLAGS)

race: ## Run the tests, and the binary in the sandboxes, under the race detector
	EARLY_SYSCTL_RACE=1 GORACE=atexit_sleep_ms=0 $(GO) test -race -count=1 -short -timeout=30m ./...

fuzz: ## Run every fuzz target for FUZZTIME (2m)
	GO=$(GO) test/fuzz.sh $(or $(FUZZTIME),2m)

lint: $(GOLANGCI) ## Run golangci-lint, shellcheck and go vet
	$(GOLANGCI) run --build-tags release ./... ./test/booted/testdata/probe ./test/booted/testdata/advertise
	$(GOLANGCI) run --build-tags tiny ./cmd/... ./internal/...
	shellcheck -x $(SCRIPTS)
	$(GO) vet ./...

size: build tiny ## Fail if a binary is over its budget (amd64)
	@within() { size=$$(zstd -19 <$(BIN)/$$1 | wc -c); echo "$$1 through zstd -19: $$size bytes, of $$2"; [ "$$size" -le "$$2" ]; }; \
		within early-sysctl 2000000 && within early-sysctl-tiny 1350000

bench: build tiny ## Time whole runs beside the newest systemd and procps
	$(GO) run ./test/bench $(BENCHFLAGS) $(BIN)

# With a binary in place, "sudo make install" needs no Go in root's PATH.
install: $(if $(shell command -v $(GO)),build tiny) ## Install under DESTDIR and PREFIX (/usr/local)
	$(PLACES) packaging/install.sh "$(BIN)/early-sysctl"

uninstall: ## Undo install, and take early-sysctl out of this system's images
	$(PLACES) packaging/uninstall.sh

dist: $(NFPM) ## Build static binaries, packages and checksums in dist/
	VERSION=$(VERSION) GO=$(GO) NFPM=$(NFPM) packaging/dist.sh $(DIST) $(ARCHES)

u-root: ## Build an initramfs from CONFIG and MODULES; APPEND=1 for an archive to append
	$(GO) run ./initrd/u-root -config "$(CONFIG)" -modules "$(MODULES)" -o "$(OUT)" $(if $(APPEND),-append) $(UROOTFLAGS)

clean: ## Remove what the other targets made here
	rm -rf bin dist initramfs.cpio early-sysctl.cpio.gz

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 18

$(GOLANGCI):
	GOBIN=$(@D) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(subst golangci-lint-,,$(notdir $(@D)))

$(NFPM):
	GOBIN=$(@D) $(GO) install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(subst nfpm-,,$(notdir $(@D)))
