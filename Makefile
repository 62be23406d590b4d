.PHONY: build test race fuzz lint interop chaos bench

build:
	CGO_ENABLED=0 go build -trimpath -o bin/keylease ./cmd/keylease

test:
	go test ./...

# SQLite, translated from C, is very slow under the detector, and each process would sleep a second at exit.
race:
	CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 go test -race $(foreach package,sqlite/lib libc,-gcflags='modernc.org/$(package)=-dwarf=false -race=false') ./...

fuzz:
	.ci/fuzz

lint:
	go vet -tags interop ./...
	.ci/golangci-lint run ./...

# Installs and starts real servers and clients, so it needs root on Debian 12.
interop:
	test/run

# `make interop` runs one minute of this. SEED chooses the faults, and is printed with each.
CHAOS ?= 10m
SEED ?= $(shell date +%s)
chaos:
	test/run ./test/interop/cluster -v -timeout 0 -run TestChaos -chaos $(CHAOS) -seed $(SEED)

# BENCH takes flags, such as BENCH='-only soak'; see docs/project/performance.md.
bench: build
	CGO_ENABLED=0 go build -trimpath -o bin/floor ./bench/floor
	go run ./bench $(BENCH)
