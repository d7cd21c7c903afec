import numpy as np
import pytest
from pytest import approx

from rescore.errors import InputError, RescoreError
from rescore.lm.evaluation.correlation import Texts, correlate, read_table


def test_the_fits_that_nagae_et_al_print(data):
    fits = correlate(read_table(data / "nagae-table1.csv"))
    found = [fit for fit in fits if not fit.log]
    assert [round(100 * fit.r_squared, 1) for fit in found] == [45.1, 50.1, 64.4, 71.1]
    printed = [
        (97.2594, -4.93e-2),
        (101.361, -0.113962, 2.20e-4),
        (95.1019, -2.15e-2),
        (97.7927, -4.87e-2, 4.63e-5),
    ]
    for fit, coefficients in zip(found, printed, strict=True):
        assert fit.coefficients == approx(coefficients, rel=2e-3)


def test_leave_one_out_equals_fitting_again_without_each_text():
    rng = np.random.default_rng(0)
    perplexity = rng.uniform(50, 900, 15)
    accuracy = 120 - 6 * np.log(perplexity) + rng.normal(size=15)
    fits = correlate(Texts(accuracy, {"pp": perplexity}), degree=3)
    assert [(fit.degree, fit.log) for fit in fits] == [(1, 0), (2, 0), (3, 0), (1, 1)]
    for fit in fits:
        x = np.log(perplexity) if fit.log else perplexity
        assert fit.predict(perplexity) == approx(np.polyval(np.polyfit(x, accuracy, fit.degree), x))
        others = [
            np.polyfit(np.delete(x, i), np.delete(accuracy, i), fit.degree) for i in range(15)
        ]
        misses = accuracy - [np.polyval(curve, at) for curve, at in zip(others, x, strict=True)]
        assert fit.leave_one_out_r_squared == approx(1 - np.mean(misses**2) / accuracy.var())


@pytest.mark.parametrize(
    "accuracy, perplexity, cause",
    [
        ([1, 2, 3], [1, 2, 3], "needs 4 texts"),
        ([9, 9, 9, 9], [1, 2, 3, 4], "same accuracy"),
        ([1, 2, 3, 4], [5, 5, 5, 6], "too few different values"),
    ],
)
def test_too_little_to_fit(accuracy, perplexity, cause):
    with pytest.raises(RescoreError, match=cause):
        correlate(Texts(np.array(accuracy), {"pp": np.array(perplexity)}))


@pytest.mark.parametrize(
    "content",
    [
        b"id,accuracy,ppl\n1,91.5,142.25\n2,80,1200\n",
        b"My results\r\n\r\nAccuracy (%);PPL\r\n91,5 %;142,25\r\n;\r\n80;1200\r\n",
        b'text,acc,perplexity\n,91.5,142.25\nb,80,"1,200.0"\nMean,85.75,671\n',
        "文\t正解精度\tパープレキシティ\n1\t９１．５\t142.25\n2\t80\t1.2e3".encode("cp932"),
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    (tmp_path / "t").write_bytes(content)
    texts = read_table(tmp_path / "t")
    assert texts.accuracy.tolist() == [91.5, 80]
    assert [column.tolist() for column in texts.perplexities.values()] == [[142.25, 1200]]


@pytest.mark.parametrize(
    "content, message",
    [
        ("1,2\n", "needs a heading line"),
        ("word accuracy,char accuracy,ppl\n", ":1: give one accuracy column"),
        ("accuracy,ppl\n90\n", ":2: ppl should be a number"),
        ("accuracy,ppl\n90,0\n", ":2: ppl should be a number of 1 or more"),
        ("accuracy;ppl\n90;1,234\n", ":2: .*not '1,234'"),
    ],
)
def test_a_bad_table_names_its_line(tmp_path, content, message):
    (tmp_path / "t").write_text(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t")
