import pytest

from planning.common.wording import quantity


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0 J"), (0.0123, "12.3 mJ"), (999.9, "1 kJ"), (5.05e6, "5.05 MJ")]
)
def test_quantities_have_three_digits_and_a_prefix(value, text):
    assert quantity(value, "J") == text
