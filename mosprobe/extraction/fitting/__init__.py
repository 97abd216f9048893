"""The one fitting engine. A model is a table of `Unknown`s and a function from their values to residuals:

    table = [Unknown("i0", 1e-12, log=True, unit="A"), Unknown("n", 1.5, 1.0, 3.0)]
    found = fit(lambda p: np.log(p["i0"] / i) + v / (p["n"] * 0.02585), table)
    found.parameters()

An `Objective` adds batching, a Jacobian, a robust `Loss` and the `Noise` that sets the errors. See docs/fitting.md.
"""

from mosprobe.extraction.fitting.lines import line_fit, linear_fit, on_line, x_intercept
from mosprobe.extraction.fitting.objective import Loss, Objective, parameter_sets
from mosprobe.extraction.fitting.outcome import AT_BOUND, Fit, constrained, propagate, widened
from mosprobe.extraction.fitting.scalar import find_root
from mosprobe.extraction.fitting.solver import fit
from mosprobe.extraction.fitting.stages import (
    NO_STAGE,
    Stage,
    chosen_stages,
    fit_stages,
    goal_option,
    missed_goal,
    not_run,
    search_options,
    skips,
    stages_option,
)
from mosprobe.extraction.fitting.table import Prior, Unknown, Values, constrain, starting_from
from mosprobe.extraction.fitting.uncertainty import Effect, Noise, rms, serial_factor

__all__ = [
    "AT_BOUND", "NO_STAGE", "Effect", "Fit", "Loss", "Noise", "Objective", "Prior", "Stage", "Unknown", "Values",
    "chosen_stages", "constrain", "constrained", "find_root", "fit", "fit_stages", "goal_option", "line_fit",
    "linear_fit", "missed_goal", "not_run", "on_line", "parameter_sets", "propagate", "rms", "search_options",
    "serial_factor", "skips", "stages_option", "starting_from", "widened", "x_intercept",
]  # fmt: skip
