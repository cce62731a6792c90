from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmc.formatting import printable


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
