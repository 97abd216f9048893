"""The one way to ngspice and VACASK, which are optional outside programs.

`card_text` writes `.model` and `.subckt` statements. `benches` gives the currents, capacitances and Y-parameters of
devices. `circuit` builds any other deck and runs its DC, AC and transient analyses. `vacask` runs Verilog-A.
"""
