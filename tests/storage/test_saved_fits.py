"""A saved fit comes back exactly, or not at all."""

import shutil
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import geodrift
from geodrift import InputError
from geodrift.model.drift.kernel import KernelDrift
from geodrift.output.storage.atomic import atomic_path

# Never write these again: old files must stay readable.
FORMAT_1, FORMAT_2 = (Path(__file__).with_name(f"fit-format-{version}.nc") for version in (1, 2))
POINTS = [[1.0, 0.0], [-1.5, 2.0]]


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copy(FORMAT_1, tmp_path / "fit.nc"))


def assert_same(one, other):
    for ask in (
        lambda fit: fit.drift(POINTS),
        lambda fit: fit.drift_std(POINTS),
        lambda fit: fit.simulate([0, 1, 2], seed=3),
        lambda fit: fit.noise_covariance,
        lambda fit: fit.observations.x,
        lambda fit: fit.observations.t,
        lambda fit: fit.log_evidence,
        lambda fit: fit.measurement.interval,
        lambda fit: fit.observations.errors,
        lambda fit: fit.observations.blanks,
        lambda fit: fit.joint and fit.joint.root,
    ):
        np.testing.assert_array_equal(ask(one), ask(other))
    assert (repr(one), one.names, one.seed) == (repr(other), other.names, other.seed)


def test_round_trip_is_exact(example_fit, tmp_path):
    data = replace(example_fit.observations, names=("a/b 温度", "t"), time_unit="day")
    fit = replace(example_fit, observations=data, warnings=['One "σ",\ntwo'], seed=2**70)
    fit.save(tmp_path / "new" / "résultat.nc")
    assert_same(fit, geodrift.load(tmp_path / "new" / "résultat.nc"))


def test_round_trip_of_the_papers_kind_of_drift(example_fit, tmp_path):
    random = np.random.default_rng(0)
    drift = KernelDrift(
        centres=random.normal(size=(5, 2)),
        lengthscales=np.ones(2),
        weights=random.normal(size=(2, 5)),
        prior_std=np.ones(2),
        directions=0.1 * random.normal(size=(5, 3)),
        explained=random.uniform(size=(2, 3)),
    )
    fit = replace(
        example_fit,
        method="geometric",
        dynamics=replace(example_fit.dynamics, drift=drift, joint=None),
        log_evidence=np.nan,
    )
    fit.save(tmp_path / "fit.nc")
    assert_same(fit, geodrift.load(tmp_path))


def test_a_file_of_format_1_gives_the_numbers_it_gave_when_saved():
    fit = geodrift.load(FORMAT_1)
    assert (fit.names, fit.time_unit) == (("x", "y (°C)"), "day")
    drift = [[1.2877291, 1.9442468], [-1.8794305, -2.5398751]]
    std = [[0.3973272, 0.2812691], [0.4062873, 0.1716232]]
    np.testing.assert_allclose(fit.drift(POINTS), drift, rtol=1e-6)
    np.testing.assert_allclose(fit.drift_std(POINTS), std, rtol=1e-6)
    assert fit.joint is None and not fit.measurement_error.any()
    np.testing.assert_array_equal(fit.states().mean, fit.observations.x)


def test_a_file_of_format_2_gives_the_numbers_it_gave_when_saved(tmp_path):
    fit = geodrift.load(FORMAT_2)
    assert fit.measurement.origin == ("estimated", "by row") and len(fit.states().t) == 80
    assert np.isnan(fit.observations.x).sum() == 3 and len(fit.observations.blanks) == 1
    np.testing.assert_allclose(
        fit.drift(POINTS), [[0.62673498, 0.97109922], [-2.39935394, -1.45369401]], rtol=1e-6
    )
    np.testing.assert_allclose(fit.measurement_error, [0.29887151, 0.19288299], rtol=1e-6)
    np.testing.assert_allclose(fit.joint.std("measurement_error"), [0.10466285], rtol=1e-6)
    fit.save(tmp_path / "again.nc")
    assert_same(fit, geodrift.load(tmp_path / "again.nc"))


def test_a_missing_cell_that_was_set_to_zero_is_noticed(tmp_path):
    with netCDF4.Dataset(shutil.copy(FORMAT_2, tmp_path / "fit.nc"), "a") as file:
        file["x"][:] = np.nan_to_num(np.ma.filled(file["x"][:], np.nan))
    with pytest.raises(InputError, match="checksum"):
        geodrift.load(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(saved):
    with netCDF4.Dataset(saved, "a") as file:
        file.format_version = 4
    with pytest.raises(InputError, match=r"format version 4.*Upgrade"):
        geodrift.load(saved)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file_is_refused(share, saved):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="damaged"):
        geodrift.load(saved)


@pytest.mark.parametrize("target", ["number", "text"])
def test_one_changed_byte_is_noticed(target, saved):
    content = bytearray(saved.read_bytes())
    needle = geodrift.load(saved).observations.x[1].tobytes() if target == "number" else "y (°C)".encode()
    content[content.rindex(needle)] ^= 1
    saved.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        geodrift.load(saved)


def test_an_edited_file_is_refused(saved):
    with netCDF4.Dataset(saved, "a") as file:
        file["noise_covariance"][0, 0] = 1
    with pytest.raises(InputError, match="checksum"):
        geodrift.load(saved)


def test_data_and_fits_are_not_taken_for_each_other(saved, tmp_path):
    xr.Dataset({"x": ("t", [1.0, 2.0])}).to_netcdf(tmp_path / "data.nc")
    with pytest.raises(InputError, match="not a fit file"):
        geodrift.load(tmp_path / "data.nc")
    with pytest.raises(InputError, match="a saved fit, not a data file"):
        geodrift.read(saved)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(saved, tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_path(saved) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert saved.read_bytes() == FORMAT_1.read_bytes()
    assert list(tmp_path.iterdir()) == [saved]


def test_a_stored_fit_with_a_varying_noise_an_angle_and_a_logarithm_opens_whole():
    fit = geodrift.load(FORMAT_2.with_name("fit-format-2-scales.nc"))
    assert (fit.names, list(fit.observations.angles), fit.noise_form) == (("phi", "ln(cells)"), [0], "smooth")
    np.testing.assert_allclose(fit.drift(POINTS), [[0.62144, 3.066855], [1.499614, 0.11017]], atol=1e-6)
    variances = np.diagonal(fit.noise_at(POINTS), axis1=1, axis2=2)
    np.testing.assert_allclose(variances, [[0.260807, 0.165568], [0.17619, 0.190011]], atol=1e-6)
    assert len(fit.equations().noise) == 2


def test_stored_equations_open_whole():
    fit = geodrift.load(FORMAT_2.with_name("fit-format-2-written.nc"))
    assert (fit.names, fit.observations.inputs.names) == (("Conc (mg/L)",), ("Dose (mg)", "t"))
    expected = [[1.207746, 0.051401], [29.687266, 0.758768], [0.144564, 0.004719]]
    np.testing.assert_allclose(fit.parameters.loc[["ka", "V", "ke"]], expected, atol=1e-6)
    found = fit.drift([2], inputs=100, t=1), fit.drift_std([2], inputs=100, t=1), fit.noise_at([2])[0]
    np.testing.assert_allclose(np.ravel(found), [0.92674451, 0.03679284, 0.00876791], rtol=1e-6)


def test_a_stored_second_order_fit_with_an_input_and_a_season_opens_whole():
    fit = geodrift.load(FORMAT_2.with_name("fit-format-2-driven.nc"))
    assert (fit.names, fit.observations.inputs.seasons) == (("x", "x'"), (24,))
    found = [ask([1, 0.5], inputs=1, t="2024-02-01 06:00")[0] for ask in (fit.drift, fit.drift_std)]
    np.testing.assert_allclose(found, [[0.5, 0.96482509], [0, 0.12366904]], atol=1e-7)


def test_format_3_opens_with_its_level_models():
    fit = geodrift.load(FORMAT_1.with_name("fit-format-3.nc"))
    assert [other.probability for other in fit.alternatives] == pytest.approx([0.2717, 0.2, 0.1191], abs=1e-4)
    assert fit.drift([0.5, 1]).ravel() == pytest.approx([0.25858412, -0.24385265], abs=1e-6)
    assert fit.drift_std([0.5, 1]).ravel() == pytest.approx([0.06583161, 0.12266238], abs=1e-6)
    assert fit.noise_at([1]).item() == pytest.approx(0.2539874, abs=1e-6)


def test_format_3_opens_with_its_laws_and_limits():
    fit = geodrift.load(FORMAT_1.with_name("fit-format-3-counts.nc"))
    assert (fit.names, fit.readings, fit.averaged) == (("ln(cases)",), {"cases": "poisson"}, ("cases",))
    assert fit.observations.is_censored.sum() == 17
    assert np.ravel([fit.drift([0.5]), fit.drift_std([0.5])]) == pytest.approx(
        [0.53512816, 0.10191198], abs=1e-6
    )


def test_format_3_opens_with_its_unknown_functions():
    fit = geodrift.load(FORMAT_1.with_name("fit-format-3-unknown.nc"))
    assert np.ravel(fit.function("h", [1]))[-2:] == pytest.approx([0.48839835, 0.07759855], abs=1e-6)
    assert fit.drift([0.5], t=1).item() == pytest.approx(0.92681487, abs=1e-6)
    assert fit.noise_at([1]).item() == pytest.approx(0.23853295, abs=1e-6)
