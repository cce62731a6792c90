import re
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmc.formatting import format_interval, printable


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((3e-35, -1.1e-34, 1.7e-34), ("3e-35", "-1.1e-34", "1.7e-34")),
        ((0.0, -2e-9, 2e-9), ("0", "-2.0e-09", "2.0e-09")),
        ((9.96e20, 9.9e20, 1.002e21), ("9.960e+20", "9.900e+20", "1.0020e+21")),
    ],
)
def test_each_number_has_its_own_exponent(numbers, texts):
    assert format_interval(*numbers) == texts


@given(st.floats(-9, 9), st.floats(1e-6, 9), st.integers(-300, 300))
def test_scientific_notation_is_normal_and_encloses_the_interval(value, half, power):
    value, low, high = (x * 10.0**power for x in (value, value - half, value + half))
    texts = format_interval(value, low, high)
    assert all(re.fullmatch(r"-?(\d+(\.\d+)?|[1-9](\.\d+)?e[-+]\d\d+)", text) for text in texts)
    assert float(texts[1]) <= low < high <= float(texts[2])


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("\x1b[2J\x9b\x07", r"\x1b[2J\x9b\x07"),
        ("a\r\nb\tc\u2028", r"a\r\nb\tc\u2028"),
        ("\u202eevil\udc80", r"\u202eevil\udc80"),
        ("Zürich\xa0東京 می\u200cشود C:\\x", "Zürich\xa0東京 می\u200cشود C:\\x"),
    ],
)
def test_only_control_characters_are_spelt_out(text, shown):
    assert printable(text) == shown


@given(st.text(st.characters()), st.integers(3, 20))
def test_any_text_becomes_one_line_of_valid_xml(text, limit):
    shown = printable(text, limit)
    assert len(shown) <= limit
    assert len(shown.splitlines()) <= 1
    assert (ElementTree.fromstring(f"<a>{escape(shown)}</a>").text or "") == shown
