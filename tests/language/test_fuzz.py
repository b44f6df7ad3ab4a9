from support import fuzz


def test_any_text_gives_a_result_or_a_circuit_error():
    ran = sum(fuzz.case(seed) for seed in range(750))
    assert 150 < ran < 600, "the cases must reach both the kernels and the errors"
