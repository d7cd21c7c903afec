import random
import re

import pytest
from num2words import num2words

from rescore.metrics.normalisers import Normaliser

full = Normaliser("en-full").text


def numbers(count, seed=0):
    """Of every length, and rich in the zeros and small digits that make readings collide."""
    rng = random.Random(seed)
    digits = ("".join(rng.choices("00001122359", k=rng.randint(1, 13))) for _ in range(count))
    return sorted({*range(130), *map(int, digits)})


def digit_names(digits):
    return " ".join(num2words(int(digit)) for digit in digits)


def assert_one_to_one(forms):
    """Each item's forms are all equal, and no two items share one."""
    seen = {}
    for item, ways in forms:
        found = {full(f"it was {way} in all") for way in ways}
        assert len(found) == 1, (ways, found)
        assert seen.setdefault(found.pop(), item) == item, ways


def test_a_number_equals_its_spoken_form_and_no_other():
    def forms(n):
        said = num2words(n)
        ordinal = num2words(n, to="ordinal")
        yield n, [str(n), f"{n:,}", said, said.replace(" and ", " ").replace(",", "").upper()]
        yield f"-{n}", [f"-{n}", f"minus {said}", f"negative {n}"]
        yield f"{n}th", [num2words(n, to="ordinal_num"), ordinal]
        yield f"{n}%", [f"{n}%", f"{said} percent", f"{n} per cent"]
        yield f"{n}km", [f"{n}km", f"{n} km", f"{said} kilometres"]
        yield f"{n}kg", [f"{n} kg", f"{said} kilograms"]
        yield f"£{n}", [f"£{n:,}", f"{said} pounds"]

    assert_one_to_one(form for n in numbers(400) for form in forms(n))


def test_decimals_and_money():
    rng = random.Random(1)

    def forms(n):
        part, cents = f"{rng.randrange(100):0{rng.randint(1, 3)}}1", rng.randrange(1, 100)
        said = f"{num2words(n)} point {digit_names(part)}"
        yield f"{n}.{part}", [f"{n}.{part}", said]
        amount = f"{num2words(n)} dollars and " * bool(n) + f"{num2words(cents)} cents"
        yield (n, cents), [f"${n:,}.{cents:02}", amount, f"{n}.{cents:02} dollars"]
        if 0 < n < 1000:
            whole = f"${int(f'{n}{part:0<6}'):,}"
            yield whole, [f"${n}.{part} million", f"{said} million dollars", f"${n}.{part}M", whole]

    assert_one_to_one(form for n in numbers(300) for form in forms(n))


def test_years_dates_and_times():
    for year in range(1001, 2100):
        assert full(f"in {num2words(year, to='year')}") == f"in {year}"
    dates = (
        (
            (month, day, year),
            [
                f"{month} {day}, {year}",
                f"{month} {num2words(day, to='ordinal')} {num2words(year, to='year')}",
                f"the {num2words(day, to='ordinal')} of {month}, {num2words(year)}",
                f"{day} {month[:3]} {year}",
                f"{year}-{number:02}-{day:02}",
            ],
        )
        for number, month in [(1, "January"), (5, "May")]
        for day in range(1, 32)
        for year in (1905, 2020)
    )
    times = (
        ((h, m), [f"{h}:{m:02} p.m.", f"{num2words(h)} {'oh ' * (m < 10)}{num2words(m)} PM"])
        for h in range(1, 13)
        for m in range(1, 60)
    )
    assert_one_to_one([*dates, *times])


def test_two_written_numbers_never_make_a_third():
    rng, pool = random.Random(2), numbers(30)
    for _ in range(1500):
        a, b, gap = rng.choice(pool), rng.choice(pool), rng.choice([" ", ", ", " and "])
        assert re.findall(r"\d+", full(f"{a}{gap}{b}")) == [str(a), str(b)]


@pytest.mark.parametrize(
    "ways",
    [
        "the box holds forty two eggs|The box holds 42 eggs.",
        "1,000 dollars|1000 dollars.|$1k|a thousand dollars",
        "$2.7 million|two point seven dollars million|2 point seven million dollars",
        "$1.275 billion|one billion 275 million dollars",
        "1.5%|1 1/2%|1½ percent|one and a half percent",
        "5-10%|5% to 10%|five to ten percent",
        "£5.50 each|five pounds fifty each|five pounds and fifty pence each",
        "2/3|two thirds|two-thirds",
        "8:00 PM|eight o'clock p.m.|8pm|8.00pm",
        "the 1990s|the nineteen nineties|the 1990's",
        "555-0142|five five five oh one four two|triple five zero one four two",
        "Q3 COVID-19 R&D|Q three covid nineteen R and D",
        "20°C|twenty degrees Celsius",
        "1300|thirteen hundred",
        "500,000|half a million",
        "It's been, um, fine; we won't|it has been fine we will not",
        "Mr. O'Neil's colour, OK?|mister o'neil 's color okay",
        "the U.S.A.|the u. s. a.|the USA",
        "open the door|[BLANK_AUDIO] open <inaudible> the [door slams] door (laughs)",
        "so yes|so %HESITATION ((yes)) (( )) IGNORE_TIME_SEGMENT_IN_SCORING",
        "the U.S. 2020 2nd quarter|the u s twenty twenty second quarter",
        "35 mm|Mm, 35mm|thirty five millimetres",
    ],
)
def test_equal(ways):
    assert len(set(map(full, ways.split("|")))) == 1


@pytest.mark.parametrize(
    "ways",
    [
        "10:30|1030|10.30|103",
        "one two|twelve|1.2|1/2",
        "twenty, five|twenty five|205",
        "5|-5|5th|.5|$5|€5|5%|5 cents|05",
        "fifteen twenty percent|1520%",
        "between one hundred and two hundred|between 102 100",
        "at this point one sees|at this 0.1 sees",
        "room (12)|room [13]|room",
        "the company's|the companies|the company is",
        "we're|were",
    ],
)
def test_apart(ways):
    assert len(set(map(full, ways.split("|")))) == len(ways.split("|"))


def test_any_jumble_of_number_words_is_read():
    rng = random.Random(3)
    pool = (
        "a one two twenty hundred thousand million and point oh half quarter first 5 0.5 12th $ , "
        "dollars cents to percent may of the minus double o'clock nineties hundreds ٣ ² 1e9 - :"
    )
    for _ in range(3000):
        words = rng.choices([*pool.split(), "9" * 40], k=rng.randint(1, 7))
        found = full(f"x {rng.choice([' ', ' ', '']).join(words)} y")
        assert re.fullmatch(r"x( [^\s\x01,]+)* y", found), words


def test_whisper_has_only_the_published_rules():
    whisper = Normaliser("whisper").text
    assert whisper("Mr. Smith's got $20 million, uh, [noise]") == "mister smith has got $20000000"
    assert whisper("the cause, kinda sorta, I dunno") == "the cause kinda sorta i dunno"
