import re
from dataclasses import fields

import pytest
import yaml
from snakemake.utils import update_config

from geodrift.cli.arguments import parse
from geodrift.errors import InputError
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.methods.paper.settings import EMSettings
from geodrift.model.noise import noise_options
from geodrift_study.claims import CLAIMS
from geodrift_study.config import checked
from geodrift_study.plan import Study
from geodrift_study.published import published_wrmse

SCHEMA = "workflow/schemas/config.schema.yaml"
CELL = {"sigma": [0.5], "tau": [100], "T": [50]}
DECAY = {"equations": {"x": "-x"}, "initial": [0]}


@pytest.fixture
def read(project):
    return lambda name: yaml.safe_load((project / name).read_text(encoding="utf-8"))


@pytest.fixture
def study(project, read):
    def build(overrides):
        config = read("config/config.yaml")
        update_config(config, overrides)
        return Study(checked(config, project / SCHEMA))

    return build


def test_the_default_is_the_papers_grid(study):
    runs = study({}).runs
    published = set(published_wrmse()[["sigma", "tau", "T"]].itertuples(index=False, name=None))
    assert len(runs) == 100
    assert {(run.sigma, run.tau, run.T) for run in runs} == published | {(0.25, 320, 500), (0.5, 320, 500)}


@pytest.mark.parametrize(
    "name", ["quick", "script", "ablation", "systems", "robustness", "geodesics", "more-seeds"]
)
def test_each_shipped_study_is_valid_and_has_its_own_folder(study, read, name):
    assert study(read(f"config/{name}.yaml")).folder == f"results/{name}"


def test_defaults_schema_and_library_are_in_step(read):
    defaults, schema = read("config/config.yaml"), read(SCHEMA)["properties"]
    assert set(defaults) == set(schema)
    assert set(defaults["em"]) == set(schema["em"]["properties"])
    assert defaults["em"] == {key: getattr(EMSettings(), key) for key in defaults["em"]}
    assert set(schema["claims"]["items"]["enum"]) == set(CLAIMS)
    guided = schema["variants"]["additionalProperties"]["allOf"][-1]["then"]["properties"]
    assert {setting.name for setting in fields(GuidedSettings)} - {"readings", "averaged"} <= set(guided)


def keys_in(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", {})
    if isinstance(schema, dict | list):
        for part in schema.values() if isinstance(schema, dict) else schema:
            yield from keys_in(part)


def test_the_readme_names_every_key(project, read):
    named = re.findall(r"`([\w-]+)`", (project / "config/README.md").read_text(encoding="utf-8"))
    assert set(keys_in(read(SCHEMA))) - set(named) == set()


def test_the_cluster_profile_groups_every_rule_of_a_run(project, read):
    text = "".join(file.read_text(encoding="utf-8") for file in project.glob("workflow/rules/*.smk"))
    with_jobs = set(re.findall(r'^rule (\w+):\n    """', text, re.MULTILINE))
    assert set(read("workflow/profiles/slurm/config.yaml")["groups"]) == with_jobs - {
        "simulate",
        "fit_dataset",
    }


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"em": {"partcles": 50}}, "config.em has the unknown key 'partcles'. Did you mean 'particles'?"),
        ({"em": {"beta": -1}}, "config.em.beta"),
        ({"grid": [CELL | {"sigma": 0.5}]}, "config.grid[0].sigma must be a list. Write [0.5]."),
        ({"grid": [CELL | {"sigma": [float("nan")]}]}, "config.grid[0].sigma[0]"),
        (
            {"grid": [CELL | {"tau": [2.4]}]},
            "tau[0] is 2.4, but τ counts steps of 0.01. For 2.4 time units, write 240.",
        ),
        ({"grid": [CELL | {"tau": [240.0]}]}, "For that many steps, write 240."),
        ({"systems": {"mine": DECAY | {"parameters": {"b": "8/c"}}}}, "config.systems.mine.parameters.b"),
        ({"grid": [CELL | {"T": [0.5]}]}, "Lower tau or raise T."),
        ({"methods": ["guidde"]}, "Did you mean 'guided'?"),
        ({"system": ["vanderpol"]}, "Did you mean 'van-der-pol'?"),
        ({"figures": ["figure4"]}, "config.figures[0] cannot be 'figure4'"),
        ({"variants": {"mine": {"method": "guided", "beta": 1}}}, "unknown key 'beta'"),
        ({"variants": {"mine": {"method": "brownain"}}}, "Did you mean 'brownian'?"),
        ({"variants": {"mine": {"method": "guided", "noise": "ful"}}}, "Did you mean 'full'?"),
        ({"variants": {"ou": {"method": "ou"}}}, "a method's own name"),
        ({"systems": {"mine": {"equations": {"x": "-y"}, "initial": [0]}}}, "config.systems.mine"),
        ({"systems": {"mine": DECAY | {"noise": {"y": "x"}}}}, "config.systems.mine: The noise of 'y'"),
        ({"systems": {"mine": DECAY | {"noise": {"x": "log(x)"}}}}, "at the first state, x = 0"),
        ({"systems": {"mine": DECAY | {"noise": "x"}}}, "config.systems.mine.noise"),
        ({"system": ["cir"], "bridges": ["ou"]}, "`bridges: []`"),
        ({"system": ["cir"], "methods": ["guided-half-sigma"]}, "guided learns the noise of 'cir'"),
        ({"variants": {"guided-no-polynomial": {"noise": "sqrt"}}}, "Add `estimate_sigma: true`"),
        ({"measurement_error": [-0.1]}, "config.measurement_error[0]"),
        ({"grid": [CELL | {"measurement_error": 0.1}]}, "measurement_error must be a list. Write [0.1]."),
        ({"measurement_error": [0, 0.1], "bridges": ["ou"]}, "the true bridge joins exact readings"),
        (
            {"variants": {"geometric-beta1": {"first_drift": "zero"}}, "bridges": ["geometric-beta1"]},
            "its own",
        ),
        ({"study": "../elsewhere"}, "cannot be a name"),
        ({"study": "reference"}, "the committed snapshot"),
    ],
)
def test_a_mistake_is_refused_by_name(study, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study(overrides)


@pytest.mark.parametrize("form", noise_options())
def test_variants_and_datasets_take_every_form_of_noise(study, form):
    variants, datasets = {"mine": {"method": "guided", "noise": form}}, {"own": {"file": "a", "noise": form}}
    built = study({"system": ["cir"], "methods": ["mine"], "variants": variants, "datasets": datasets})
    assert built.settings("mine", ["noise"]) == {"noise": form}
    assert built.dataset_flags("own") == [f"--noise={form}"]


def test_a_constant_noise_adds_nothing_to_a_jobs_params(study):
    built = study({})
    assert not any(built.told_of_noise("hopf", name) for name in built.variants)
    assert all(built.told_of_noise("cir", name) for name in built.variants)


def test_numbers_that_yaml_leaves_as_text_are_numbers(study):
    built = study({"em": {"metric_epsilon": "1e-2"}, "seeds": ["3"]})
    assert built.config["em"]["metric_epsilon"] == 0.01
    assert {run.seed for run in built.runs} == {3}


def test_a_number_may_be_arithmetic(study):
    lorenz = {"equations": {"z": "-b * z"}, "initial": ["pi/2"], "parameters": {"b": "8/3"}}
    system = study({"systems": {"mine": lorenz}}).systems["mine"]
    assert (system.parameters, system.initial) == ({"b": 8 / 3}, pytest.approx([1.5707963]))


@pytest.mark.parametrize(
    ("overrides", "drawn"),
    [
        ({}, "figure1 figure2 figure3 published guided methods iterations"),
        ({"system": ["hopf"]}, "figure1 figure2 figure3 guided methods iterations"),
        ({"grid": [CELL]}, "figure1 figure2 figure3 guided methods iterations"),
        ({"methods": ["geometric-script", "geometric-script-beta0"]}, "published methods iterations gains"),
        ({"methods": ["gaussian", "guided"]}, "methods"),
        ({"grid": []}, ""),
    ],
)
def test_a_figure_with_none_of_the_studys_data_is_left_out(study, read, overrides, drawn):
    every = read(SCHEMA)["properties"]["figures"]["items"]["enum"]
    assert study({"figures": every} | overrides).figures() == drawn.split()


def test_overlapping_blocks_share_a_run_however_its_numbers_are_written(study):
    built = study(
        {"seeds": [1], "grid": [CELL | {"methods": ["ou"]}, CELL | {"T": [50.0], "methods": ["guided"]}]}
    )
    assert list(built.methods.values()) == [["ou", "guided"]]
    assert built.file(built.runs[0], "x") == "results/paper/runs/van-der-pol/sigma0.5_tau100_T50_seed1/x"


def test_a_config_from_before_measurement_error_has_exact_readings(project, read):
    config = {key: value for key, value in read("config/config.yaml").items() if key != "measurement_error"}
    assert {run.measurement_error for run in Study(checked(config, project / SCHEMA)).runs} == {0}


def test_a_control_differs_from_its_variant_in_the_geodesic_term_alone(study, read):
    controls = study(read("config/geodesics.yaml")).controls()
    assert controls["geometric"] == controls["geometric-beta200-wide"] == "geometric-beta0"
    assert controls["from-zero-beta200-wide"] == "from-zero-beta0"
    assert controls["geometric-script"] == "geometric-script-beta0"
    assert not {"geometric-half-sigma", "geometric-10-iterations"} & set(controls)


def test_every_key_of_a_dataset_reaches_the_command(study, read):
    entry = {
        "time": "t [s]", "columns": ["a", 3], "group": "cell", "sigma": [0.5, 0.25], "method": "guided",
        "period": 6.5, "seed": 3, "noise": "full", "polynomial": False, "step": 0.5, "time_unit": "day",
        "date_order": "dmy", "repeats": "mean", "decimal": ",", "encoding": "cp1251", "sheet": "two",
        "measurement_error": [0.1, 0], "log": True, "angle": ["a=degrees", 3], "time_zone": "Europe/Berlin",
        "inputs": ["u=held", 4], "season": ["day", 12.42], "order": 2, "equations": {"a": "-k * a", "k": 2},
        "readings": {"a": "poisson"}, "averaged": False, "limits": {"a": [2.6, None], "b": [None, "ULOQ"]},
    }  # fmt: skip
    assert {"file", *entry} == set(
        read(SCHEMA)["properties"]["datasets"]["additionalProperties"]["properties"]
    )
    flags = study({"datasets": {"mine": {"file": "mine.csv", **entry}}}).dataset_flags("mine")
    parsed = parse(["fit", *flags, "--out", "out", "--", "mine.csv"])
    assert parsed.measurement_error == [0.1, 0]
    assert (parsed.inputs, parsed.season, parsed.order) == ("u=held,4", "day,12.42", 2)
    assert parsed.equations == "a = -k * a; k = 2"
    assert (parsed.readings, parsed.averaged, parsed.limits) == ("a=poisson", False, "a=2.6:,b=:ULOQ")
    assert (parsed.log, parsed.angle) == (True, "a=degrees,3")
    assert (parsed.time, parsed.period, parsed.seed, parsed.decimal) == ("t [s]", 6.5, 3, ",")


def test_a_datasets_equations_are_read_from_their_file_so_that_an_edit_refits_it(study, tmp_path):
    built = study({"datasets": {"mine": {"file": "mine.csv", "equations": "model.txt"}}})
    (tmp_path / "model.txt").write_text("x' = -k*x  # decay\nk > 0\n")
    assert built.dataset_flags("mine", tmp_path) == ["--equations=dx/dt = -k*x; k > 0.0"]
    (tmp_path / "model.txt").write_text("x' = -k x")
    with pytest.raises(InputError, match=r"config\.datasets\.mine\.equations: Cannot read"):
        built.dataset_flags("mine", tmp_path)
