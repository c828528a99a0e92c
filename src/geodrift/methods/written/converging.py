"""From a summit of the Gaussian filter to the top of the exact likelihood, and a second look at the choices.

Where transitions are skewed or have two peaks, the filter mimics that with a wrong noise or with measurement error, and
the rates come out low. What the bridges gain over the filter tells how far its judgement can be off.
"""

from dataclasses import replace

from geodrift.methods.written.bridging import Top, by_bridges
from geodrift.methods.written.choices import Summit, by_error_gain, with_next_noise, without_error
from geodrift.methods.written.logarithms import by_logarithms
from geodrift.methods.written.precision import GaussianFit, on_all_data, on_fine_grid
from geodrift.methods.written.profiles import with_profiled_errors


def converged(summit: Summit) -> Top:
    gaussian = on_all_data(summit)
    if top := _bridged(gaussian):
        return top
    gaussian = on_fine_grid(gaussian)
    return Top(gaussian, with_profiled_errors(gaussian, gaussian.posterior), 0, gaussian.summit.score)


def reviewed(top: Top) -> Top:
    leeway = top.value - top.gaussian.summit.score
    if leeway < top.gaussian.summit.problem.tuning.close_call:
        return top
    return _noise_reviewed(_error_reviewed(top, leeway), leeway)


def _bridged(gaussian: GaussianFit) -> Top | None:
    if top := by_logarithms(gaussian):
        return top
    top = by_bridges(gaussian)
    return top and top._replace(posterior=with_profiled_errors(gaussian, top.posterior))


def _error_reviewed(top: Top, leeway: float) -> Top:
    summit, problem = top.gaussian.summit, top.gaussian.summit.problem
    if problem.reading_error == "estimate" or not problem.tuning.error_cost < summit.error_gain < leeway:
        return top
    if not (exact := _bridged(on_all_data(without_error(summit)))):
        return top
    # Across two peaks a sweep's Monte Carlo error is several nats, so the error must gain on both of the last grids.
    gain = top.value - exact.value - max(top.rise - exact.rise, 0)
    chosen = by_error_gain(summit, exact.gaussian.summit, gain)
    top = top if chosen.doubt is None else exact
    return top._replace(gaussian=replace(top.gaussian, summit=chosen))


def _noise_reviewed(top: Top, leeway: float) -> Top:
    other = with_next_noise(top.gaussian.summit)
    if not other or other.score < top.gaussian.summit.score - leeway:
        return top
    options = top, _bridged(on_all_data(other)) or top
    return max(options, key=lambda option: option.value - option.gaussian.summit.noise_cost)
