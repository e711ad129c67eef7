BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
READY := .venv/.ready
RANKS ?= 2
OUT ?= results
# The tests' folders are in memory, so each is removed once it has passed. Not so under MPI, whose ranks would race.
PYTEST := $(BIN)/pytest -q -o tmp_path_retention_policy=failed

.PHONY: demo test test-slow lint bench bench-all kill-check paper wheel-check image site-check apptainer-check lock setup

demo: $(READY)
	@$(BIN)/python scripts/demo.py $(RANKS) "$(OUT)"

setup: $(READY)

$(READY): requirements.txt pyproject.toml
	bash scripts/make-venv.sh
	touch $@

test: $(READY)
	$(PYTEST) -n 2 --dist=worksteal -m "not mpi and not slow"
	UCX_NET_DEVICES=lo FI_TCP_IFACE=lo $(BIN)/mpiexec -n 2 python -m mpi4py -m pytest -q -p no:cacheprovider --only-mpi tests/mpi

# The long launches come last and alone. Their ranks keep both cores busy, and crawl when they must share them.
test-slow: $(READY)
	$(PYTEST) -n 2 --dist=worksteal -m "slow and not launches"
	$(PYTEST) -m "slow and launches"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/shellcheck .ci/run scripts/*.sh containers/*.sh jobs/*.sbatch
	$(BIN)/hadolint containers/Dockerfile containers/Dockerfile.debian
	sed -n '/^%post/,/^%environment/{/^%/!p}' containers/sllb.def | $(BIN)/shellcheck --shell=sh -

bench: $(READY)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/kernels.py
	$(BIN)/python benchmarks/forms.py
	$(BIN)/python benchmarks/thermal.py
	$(BIN)/python benchmarks/stray.py
	$(BIN)/python benchmarks/rare.py

bench-all: bench
	$(BIN)/python benchmarks/memory.py
	$(BIN)/python benchmarks/media.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/sampling.py

kill-check: $(READY)
	$(BIN)/python benchmarks/kills.py

paper: $(READY)
	bash scripts/paper.sh "$(OUT)/paper" $(RANKS)

wheel-check: $(READY)
	bash scripts/check-install.sh

image: $(READY)
	bash containers/build.sh wheel

site-check: $(READY)
	bash containers/build.sh debian

apptainer-check: $(READY)
	bash scripts/check-apptainer.sh

lock: $(READY)
	$(BIN)/uv pip compile pyproject.toml --extra dev --python-version 3.12 --python-platform x86_64-manylinux_2_34 \
		--generate-hashes --no-header --no-annotate -q -o requirements.txt
