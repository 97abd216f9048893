import numpy as np

from mosprobe.simulators.vacask import verilog_a_admittance
from tests.needs import program

TWO_PLATES = """`include "disciplines.vams"
module plates(top, left, right);
    inout top, left, right;
    electrical top, left, right;
    parameter real c = 1e-12;
    analog begin
        I(top, left) <+ ddt(c*V(top, left));
        I(top, right) <+ ddt(2*c*V(top, right));
    end
endmodule
"""


def test_each_unit_has_its_parameters_and_its_count_with_the_other_pins_tied():
    program("vacask")
    units = [({}, 1), ({"c": 2e-12}, 5)]
    y = verilog_a_admittance(TWO_PLATES, "plates", units, np.array([0.0, 1.0]), np.array([1e6]), 300.0, pins=3)
    np.testing.assert_allclose(y[:, 1, 0].imag / (2 * np.pi * 1e6), [3e-12, 30e-12], rtol=1e-9)
