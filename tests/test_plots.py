import pytest

from rescore.errors import RescoreError
from rescore.plots import log_axis, plot

pytest.importorskip("matplotlib")


def test_text_stays_text_and_log_ticks_are_plain(tmp_path):
    with plot(tmp_path / "a.svg") as figure:
        axes = figure.subplots()
        axes.plot([1000, 50000], [1, 2])
        axes.set_title(r"$\nonsense$ <b>")
        log_axis(axes)
    drawn = (tmp_path / "a.svg").read_text()
    assert r"$\nonsense$ &lt;b&gt;" in drawn
    assert ">20k<" in drawn


def test_a_failed_plot_leaves_no_file(tmp_path):
    with pytest.raises(RescoreError, match=r"\.png, \.svg or \.pdf"), plot(tmp_path / "a.doc"):
        pass
    with pytest.raises(ZeroDivisionError), plot(tmp_path / "a.png"):
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())
