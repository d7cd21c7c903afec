import random

from rescore import Result
from rescore.pipeline.summary import Summary


def test_only_an_id_that_came_before_is_warned_of(caplog):
    rng = random.Random(0)
    ids = list({"".join(rng.choices("ab音ÿ", k=rng.randrange(9))) for _ in range(30_000)})
    again = rng.sample(ids, 3)
    list(Summary().watch(Result(id=id) for id in (*ids, *again)))
    assert [record.args[0] for record in caplog.records] == again
