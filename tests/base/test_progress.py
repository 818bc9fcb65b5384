import io
import sys

import pytest

import fieldnet as fn


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "drawn"), [(Terminal, True), (io.StringIO, False), (type(None), False)]
)
def test_a_bar_is_drawn_only_on_a_terminal(stream, drawn, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    with fn.show_progress():
        assert fn.sweep(fn.Task("full_rank", trials=3), workers=1)[0].trials == 3
    assert bool(sys.stderr and sys.stderr.getvalue()) == drawn
