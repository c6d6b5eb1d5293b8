VERSION ?= $(shell sed -n 's/^var version = "\(.*\)"/\1/p' cmd/early-sysctl/main.go)
GO      ?= go
PREFIX  ?= /usr/local
BIN     ?= bin

BUILD = CGO_ENABLED=0 $(GO) build -trimpath -buildvcs=false -ldflags '-s -w -buildid= -X main.version=$(VERSION)'

.PHONY: build tiny

build: ## Build bin/early-sysctl
	$(BUILD) -o $(BIN)/early-sysctl ./cmd/early-sysctl

tiny: ## Build bin/early-sysctl-tiny, without decompressors
	$(BUILD) -tags tiny -o $(BIN)/early-sysctl-tiny ./cmd/early-sysctl
