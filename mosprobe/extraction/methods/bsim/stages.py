"""The stages that a user may choose with `--set stages=`. They run in the order of this file."""

from collections.abc import Sequence
from dataclasses import replace

from mosprobe.extraction.fitting import Stage, chosen_stages, skips, stages_option
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.bsim.catalogue import Entry
from mosprobe.extraction.options import Option

NOMINAL = Stage("nominal", title="searching from several starts")
LEFT_OUT = Stage("left_out", title="predicting sizes left out")
TEMPERATURE = Stage("temperature", title="fitting the other temperatures")
JOINT = Stage("joint", title="fitting everything together")

CHARGE = Stage("charge", title="fitting the gate charge")
JUNCTIONS = Stage("junctions", title="fitting the junction capacitance")
DIODES = Stage("diodes", title="fitting the junction current")
GATE_CURRENT = Stage("gate_current", title="fitting the gate current")

PARTS = (CHARGE, JUNCTIONS, DIODES, GATE_CURRENT)
STAGES = (NOMINAL, LEFT_OUT, TEMPERATURE, JOINT, *PARTS)


def stage_options(entries: Sequence[Entry]) -> tuple[Option, Option]:
    """`stages`, and `parts`, which chooses among the last four and leaves the rest alone."""
    names = [entry.name for entry in entries if not entry.of_temperature]
    parts = f"what to fit beside the drain current, by default all: {', '.join(stage.key for stage in PARTS)}; or none"
    return stages_option(STAGES, names, _lacks), replace(stages_option(PARTS), name="parts", help=parts)


def _lacks(chosen: Sequence[Stage]) -> str:
    sound = searches({"stages": chosen})
    return "" if sound else "include nominal, or parameters joined by +. The other stages build on it"


def is_chosen(stage: Stage, options: Options) -> bool:
    among_parts = stage not in PARTS or options["parts"] is None or stage in options["parts"]
    return among_parts and not skips(options, stage.key)


def searches(options: Options) -> list[Stage]:
    """The chosen stages that start from the first guesses: `nominal`, and those that name their parameters."""
    return [stage for stage in chosen_stages(STAGES, options) if stage is NOMINAL or stage.names]


def is_fitted(entry: Entry, options: Options) -> bool:
    """Whether a chosen stage moves this parameter of the drain current."""
    if entry.of_temperature:
        return is_chosen(TEMPERATURE, options)
    return is_chosen(JOINT, options) or any(not own.names or entry.name in own.names for own in searches(options))
