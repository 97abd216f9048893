"""The scalable RF subcircuit around the core model, and the scalable small-signal circuit, in one SPICE library."""

from collections.abc import Mapping

from mosprobe.core.describe import describe
from mosprobe.core.result import Result
from mosprobe.core.text import one_line
from mosprobe.extraction.cards import Syntax, provenance
from mosprobe.extraction.methods.rf.card import circuit_lines
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.laws import POWER_LAWS, Size
from mosprobe.extraction.methods.rf_scaling.wrapper import wrapper_lines
from mosprobe.models.rf_circuit import ELEMENTS

SMALL_SIGNAL = "_ss"


def write_spice(result: Result, name: str) -> str:
    model = result.model
    core, sizes = CoreModel(**model["core"]), [Size(*size) for size in model["sizes"]]
    core_name = f"{name}_core" if core.bins else core.name
    spans = ", ".join(
        f"{key} {min(all_):.4g} to {max(all_):.4g}" for key, *all_ in zip(Size._fields, *sizes, strict=True)
    )
    lines = [
        "* l is the drawn length, wf the width of one finger, nf the number of fingers, and ngcon the number of",
        f"* ends at which the gate is contacted. Measured: {spans}.",
        f"* Use: X1 d g s b {name} l={sizes[0].l:.4g} wf={sizes[0].wf:.4g} nf={sizes[0].nf}",
        "",
        f"* A copy of the core model {core.name}."
        if core.bins
        else f"* Define the BSIM3v3 model {core_name} elsewhere.",
        *core.statements(core_name),
        "",
        "* cfs_w, cfd_w, cfo_w and cjx_w (F/m) and cfb_finger (F) are added to what the core holds.",
        *wrapper_lines(name, core_name, model["wrapper"], sizes[0]),
        "",
        f"* The linear circuit at {one_line(describe(model['bias'])) or 'the measured bias'}. It needs no core model.",
        *_small_signal_lines(name + SMALL_SIGNAL, model["laws"], sizes[0]),
    ]
    return provenance(result, "*") + "\n".join(lines) + "\n"


def _small_signal_lines(name: str, laws: Mapping[str, float], size: Size) -> list[str]:
    def law(coefficient: str) -> str:
        value = laws.get(coefficient, 0.0)
        return f"({value:.8g})" if value < 0 else f"{value:.8g}"

    extra = f"(l - {law('l_ref')})"
    formulas = {
        "rg": f"({law('rsh_gate')}*wf/(3*ngcon*ngcon*l) + {law('r_contact')} + {law('rg_w')}/wf)/nf",
        "rs": f"{law('rs_w')}/(wf*nf)",
        "rd": f"{law('rd_w')}/(wf*nf)",
        "cgs": f"wf*nf*({law('cgs_w')} + {law('c_area')}*{extra}) + nf*{law('cgb_finger')}",
        "cgd": f"wf*nf*({law('cgd_w')} + {law('cgd_area')}*{extra})",
    }
    for element, (power, _) in POWER_LAWS.items():
        width = {1: "*wf*nf", 0: "", -1: "/(wf*nf)"}[power]
        formulas[element] = f"{law(f'{element}_w')}{width}*pow(l/{law('l_ref')}, {law(f'{element}_exp')})"
    values = {
        key: f"{{max({text}, 1m)}}" if ELEMENTS[key] == "ohm" else f"{{{text}}}" for key, text in formulas.items()
    }
    defaults = " ".join(f"{key}={value:.8g}" for key, value in size._asdict().items())
    return [f".subckt {name} d g s params: {defaults}", *circuit_lines(values, "tau_w" in laws), f".ends {name}"]


SYNTAXES = {"spice": Syntax(".lib", write_spice)}
