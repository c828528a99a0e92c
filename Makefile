# Every target sets up .venv if it has to. `make help` lists the targets.
CORES ?= all
STUDY ?= paper
# A folder of workflow/profiles, such as PROFILE=slurm. It takes the place of CORES.
PROFILE ?=
# Further options for Snakemake, such as ARGS=--dry-run.
ARGS ?=
# For `make reference`: the file and flags of examples/qbo.py. Its data are not in the repository.
QBO ?=

BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILED := .venv/.compiled
SNAKEMAKE = $(BIN)/snakemake $(if $(PROFILE),--profile workflow/profiles/$(PROFILE),--cores $(CORES)) --quiet rules host
CONFIG = config/$(if $(filter paper,$(STUDY)),config,$(STUDY)).yaml

.PHONY: help setup quick figures script ablation systems robustness geodesics more-seeds report reference compare test test-slurm test-conda lint bench docs pages rule-graph
.NOTPARALLEL:

help:
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1\t\2/p' Makefile | expand -t 18

setup: $(COMPILED) ## install the pinned packages into .venv and compile the numerical code

quick: setup ## the whole pipeline on a small grid, into results/quick
	$(SNAKEMAKE) --configfile config/quick.yaml $(ARGS)

figures: setup ## the paper's grid, into results/paper
	$(SNAKEMAKE) $(ARGS)

script: setup ## the author's script on the published cells, into results/script
	$(SNAKEMAKE) --configfile config/script.yaml $(ARGS)

ablation: setup ## the ablation study, into results/ablation
	$(SNAKEMAKE) --configfile config/ablation.yaml $(ARGS)

systems: setup ## guided on other systems, into results/systems
	$(SNAKEMAKE) --configfile config/systems.yaml $(ARGS)

robustness: setup ## the methods under measurement error, into results/robustness
	$(SNAKEMAKE) --configfile config/robustness.yaml $(ARGS)

geodesics: setup ## the search for where the geodesic term helps, into results/geodesics
	$(SNAKEMAKE) --configfile config/geodesics.yaml $(ARGS)

more-seeds: setup ## two close claims on many fresh seeds, into results/more-seeds
	$(SNAKEMAKE) --configfile config/more-seeds.yaml $(ARGS)

report: setup ## bring STUDY up to date and write results/STUDY/report.html
	$(SNAKEMAKE) --configfile $(CONFIG) $(ARGS)
	$(SNAKEMAKE) --configfile $(CONFIG) --report results/$(STUDY)/report.html $(ARGS)

reference: figures script ablation systems robustness geodesics more-seeds ## renew results/reference: the studies and the benchmarks
	$(BIN)/python -m geodrift_study.reference save
	$(BIN)/python -m benchmarks --snapshot
	$(if $(QBO),$(BIN)/python examples/qbo.py $(QBO) --out results/reference/qbo.csv)
	$(MAKE) pages

compare: $(INSTALLED) ## compare your run of STUDY with results/reference
	$(BIN)/python -m geodrift_study.reference compare --study $(STUDY)

test: $(INSTALLED) ## the tests; TESTS= passes arguments to pytest
	$(BIN)/python -m pytest $(TESTS)

test-slurm: setup ## the quick study through a private single-node SLURM; see docs/cluster.md
	tests/slurm/run.sh

test-conda: setup ## the quick study in the conda environment, built afresh; see docs/cluster.md
	tests/conda/run.sh

lint: $(INSTALLED) ## ruff, mypy, snakefmt and Snakemake's linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check --line-length 110 Snakefile workflow
	$(BIN)/snakemake --lint

bench: setup ## speed and accuracy beside other packages
	$(BIN)/python -m benchmarks

docs: $(INSTALLED) ## run the manual's examples, and build it into site/
	$(BIN)/python -m mkdocs build

pages: $(INSTALLED) ## renew the measured figures, outputs and pictures in the Markdown pages
	$(BIN)/python -m docs.tools.measured
	$(BIN)/python -m docs.tools.examples --write

rule-graph: $(INSTALLED) ## renew the guide's graph of the rules; needs Graphviz
	$(BIN)/snakemake --configfile config/quick.yaml --rulegraph | sed -n '/^digraph/,$$p' | dot -Tsvg -o docs/rules.svg

# Bytecode is compiled here, on all cores, because PYTHONDONTWRITEBYTECODE would make every import pay for it.
# Some packages ship files that are not valid Python, so compileall's status is ignored.
$(INSTALLED): pyproject.toml envs/requirements.txt
	envs/create-venv.sh .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint envs/requirements.txt --editable ".[study,docs,dev]"
	$(BIN)/python -m compileall -qq -j 0 .venv/lib src || true
	touch $@

$(COMPILED): $(INSTALLED)
	$(BIN)/python -m geodrift_study.warm
	touch $@
