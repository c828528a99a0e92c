import pytest

from geodrift_study import code_hash as hashing

EM = ["simulate", "observe", "geodesics", "gaussian", "augment", "maximise", "full_path"]
FITTING = [*EM, "guided"]


def forget():
    for function in (hashing.code_hash, hashing._uses, hashing._source, hashing._statements):
        function.cache_clear()


@pytest.fixture
def affected(source, monkeypatch):
    """The fitting stages whose hash changes when the files that match some patterns are rewritten."""
    monkeypatch.setattr(hashing, "_ROOT", source)

    def hashes():
        forget()
        return {stage: hashing.code_hash(f"geodrift_study.stages.{stage}") for stage in FITTING}

    def after(patterns, rewrite=lambda text: text + "\nassert True\n"):
        before = hashes()
        files = [file for pattern in patterns for file in source.glob(f"geodrift*/{pattern}")]
        assert all(any(source.glob(f"geodrift*/{pattern}")) for pattern in patterns)
        for file in files:
            old = file.read_text(encoding="utf-8")
            assert rewrite(old) != old
            file.write_text(rewrite(old), encoding="utf-8")
        return {stage for stage, value in hashes().items() if value != before[stage]}

    yield after
    forget()


def test_plots_readers_and_the_command_rerun_no_fit(affected):
    folders = ("output/*", "data/readers", "cli", "figures")
    assert affected([*(f"{folder}/*.py" for folder in folders), "api.py", "claims.py"]) == set()


def test_guided_code_reruns_guided_alone(affected):
    assert affected(
        ["methods/guided/*.py", "optimise/*.py", "likelihood/**/*.py", "model/drift/prior.py", "tuning.py"]
    ) == {"guided"}


def test_a_module_deep_in_a_stage_reruns_it(affected):
    assert affected(["methods/paper/bridges/score.py"]) == {"augment"}


def test_a_constant_reruns_the_stages_that_use_it(affected):
    assert affected(["model/euler.py"], lambda text: text.replace("STEP = 0.01", "STEP = 0.02")) == {
        "simulate",
    }


def test_a_function_reached_through_its_module_counts(affected):
    changed = affected(["stages/inputs.py"], lambda text: text.replace("sigma**2", "sigma**3"))
    assert changed == {"gaussian", "augment", "maximise", "full_path", "guided"}


def test_comments_docstrings_and_a_further_system_rerun_nothing(affected):
    def rewrite(text):
        text = text.replace('"""', '"""Reworded. ', 1).replace('"hopf":', '"renamed":')
        return f"{text}\n# A remark.\ndef unused():\n    return 1\n"

    assert affected(["systems.py", "methods/paper/bridges/score.py"], rewrite) == set()
