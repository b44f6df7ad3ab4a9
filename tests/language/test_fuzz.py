import pytest

from support import fuzz


@pytest.mark.parametrize("kind", dict.fromkeys(fuzz.KINDS), ids=lambda kind: kind.__name__)
def test_any_input_gives_a_result_or_an_error_that_is_meant_for_users(kind):
    ran = [fuzz.case(seed) for seed in range(1000) if fuzz.kind_of(seed) is kind]
    assert sum(ran) > len(ran) / 10, "the cases must get past the reader"
    assert sum(ran) < len(ran) or kind in fuzz.SOUND, "the cases must reach the errors"
