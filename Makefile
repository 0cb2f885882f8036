# Every target installs what it needs into .venv. Pass arguments with ARGS:
#   make run ARGS="--port 9000"        make test ARGS="-k simulate"

VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; \
	done)
# tests/conftest.py groups the tests, so that each shared server starts once.
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder
SERVERLESS := tests/engine tests/benchmarks tests/service/cli tests/service/test_json_body.py \
	tests/worker/run/test_resources.py
# Where test-image asks for the base images. With `none`, it makes its own.
IMAGE_REGISTRY ?= docker.io
IMAGE_PATH := sh scripts/system-packages.sh image "$(CURDIR)/$(VENV)/docker"

.PHONY: help run quick test test-slow test-release test-image lint format install test-tools \
	image-tools system-packages constraints

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-13s %s\n", $$1, $$2 }' Makefile

run: $(VENV)/.installed ## Serve on this machine
	@exec $(BIN)/bisbm serve $(ARGS)

quick: lint ## Lint, and run the tests that need no server or browser
	PATH="$(CURDIR)/$(BIN):$$PATH" $(PYTEST) $(SERVERLESS) $(ARGS)

test: test-tools ## Run the tests
	@search_path=$$(sh scripts/system-packages.sh) && \
		PATH="$(CURDIR)/$(BIN):$$search_path" $(PYTEST) $(ARGS)

test-slow: $(VENV)/generator/.installed ## Run the slow tests too
	@sh scripts/system-packages.sh release >/dev/null
	@$(MAKE) --no-print-directory test ARGS='-m "" $(ARGS)'

test-release: image-tools ## Run test-slow and test-image
	@$(MAKE) --no-print-directory test-slow
	@$(MAKE) --no-print-directory test-image ARGS=

# It runs as root, so it leaves no cache in the checkout.
test-image: image-tools install ## Build the image, and run it with Compose (Linux, as root)
	@search_path=$$($(IMAGE_PATH)) && PATH="$(CURDIR)/$(BIN):$$search_path" && \
		IMAGE_REGISTRY="$(IMAGE_REGISTRY)" PYTHONDONTWRITEBYTECODE=1 \
		sh scripts/sandbox.sh pytest -p no:cacheprovider tests/image $(ARGS)

lint: install node_modules/.installed ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint
	npm run --silent types
	@sh scripts/system-packages.sh only 'R.*' >/dev/null
	sh scripts/lint-r.sh

format: install node_modules/.installed ## Fix what the linters can fix
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	npm run --silent format

install: $(VENV)/.installed-dev ## Install the project with its development tools

# Node's tools come last, since two runs of apt cannot overlap.
test-tools: install system-packages
	@$(MAKE) --no-print-directory --silent node_modules/.installed

# It tries the sandbox too, so that test-release learns of an unfit system before its long run.
image-tools: | $(BIN)/pip
	@search_path=$$($(IMAGE_PATH)) && PATH="$$search_path" && \
		sh scripts/compose.sh $(VENV)/compose && sh scripts/sandbox.sh true || { \
		echo "This system cannot run the image's test: see docs/containers.md." >&2; \
		echo "For all the other tests: make test-slow" >&2; exit 1; }

# After the environment, whose making may need apt too.
system-packages: | $(BIN)/pip
	@sh scripts/system-packages.sh >/dev/null

constraints: $(BIN)/pip ## Pin what pyproject.toml needs; delete a pin first to upgrade it
	@scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
		$(BIN)/python -m venv "$$scratch" && \
		"$$scratch/bin/pip" install --quiet --constraint constraints.txt --editable '.[dev]' && \
		"$$scratch/bin/pip" freeze --exclude-editable > "$$scratch/pins" && \
		cp "$$scratch/pins" constraints.txt

$(BIN)/pip:
	@test -n "$(PYTHON)" || { \
		echo "bisbm needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python"; \
		exit 1; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || sh scripts/system-packages.sh venv $(PYTHON)
	$(PYTHON) -m venv $(VENV)

# The page's linter and type checker, and what drives Firefox. The page itself has no dependency.
node_modules/.installed: package.json package-lock.json | $(BIN)/pip
	@sh scripts/system-packages.sh only npm >/dev/null
	@npm ci --silent --ignore-scripts
	@touch $@

# Apart from the rest, since openapi-python-client needs older versions of httpx and typer.
$(VENV)/generator/.installed: tests/e2e/generator-constraints.txt | $(BIN)/pip
	@$(BIN)/python -m venv $(@D)
	@$(@D)/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing bisbm into $(VENV). The first time takes a minute or two."
	@$(INSTALL) --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing bisbm and its development tools into $(VENV)."
	@$(INSTALL) --constraint constraints.txt --editable '.[dev]'
	@touch $@ $(VENV)/.installed
