"""Whether the data bear out the findings. The findings themselves say how the two differ."""

from geodrift.analysis.checks.base import Check
from geodrift.analysis.fitted import FittedModel


def findings_checks(model: FittedModel, is_cycle_wrong: bool, are_states_wrong: bool) -> list[Check]:
    remedy = model.dynamics.remedies.cycle
    of_cycle = f"The data contradict the model: its simulations do not swing as the readings do. {remedy}"
    of_states = (
        "The data contradict the model: its simulations do not gather where the readings do. "
        "The system may have changed, its runs may differ, or the drift or the noise may have another shape."
    )
    measured = {True: "no: see the findings", False: "no contradiction"}
    return [
        Check(
            "Does the spectrum bear out the findings?",
            measured[is_cycle_wrong],
            of_cycle * is_cycle_wrong or None,
        ),
        Check(
            "Does the histogram bear out the findings?",
            measured[are_states_wrong],
            of_states * are_states_wrong or None,
        ),
    ]
