# Each target makes the virtual environment that it needs.
PYTHON ?= python3

.PHONY: demo test lint bench paper screenshots

demo: .venv/installed
	.venv/bin/pbdw demo

# The tests start many processes. Where Python writes no bytecode, each would compile the source.
test: lint
	.venv-dev/bin/python -m compileall -q pbdw_dist dashboard
	.venv-dev/bin/pytest -n 2 --dist loadfile

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

bench: .venv-dev/installed
	.venv-dev/bin/pip install --quiet -e ".[bench]"
	.venv-dev/bin/python -m benchmarks $(ONLY)

paper: .venv/installed
	.venv/bin/python docs/paper/regenerate.py

screenshots: .venv-dev/installed
	.venv-dev/bin/python docs/screenshots.py

.venv/installed: EXTRAS =
.venv-dev/installed: EXTRAS = [dev]
.venv/installed .venv-dev/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed. Name one: make PYTHON=python3.11 ...")'
	@echo "Installing into $(@D). The first time, this takes a minute or two."
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --disable-pip-version-check -e ".$(EXTRAS)"
	@touch $@
