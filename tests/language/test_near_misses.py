"""What is nearly valid is refused, with what to write."""

import pytest

import wigsim


def test_deltakits_reset_of_leakage_is_refused_with_its_equivalent():
    with pytest.raises(wigsim.CircuitError, match=r"(?s)there is no gate RL.*write RELAX\(1\)"):
        wigsim.parse("LEAKAGE(0.1) 0\nRL 0\nM 0", dialect="stim")


def test_a_power_before_a_product_is_not_dropped():
    with pytest.raises(wigsim.CircuitError, match="expected one product"):
        wigsim.Tableau(1, 3).expectation("^2 Z0")
