"""`rescore mixture changes`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rescore.cli.flags import lm as shared
from rescore.io.writing import check_name, write_text
from rescore.lm.evaluation.documents import read_documents
from rescore.lm.mixture.topic_change import Speed, changing_topics


def command(
    texts: Annotated[
        list[Path], Argument(metavar="TEXT...", help="Held-out text, one file for each topic.")
    ],
    speed: Annotated[
        Speed, Option(help="A topic lasts up to 10 sentences, up to 3, or just one.")
    ] = "slow",
    sentences: Annotated[int, Option(metavar="N", min=1, help="How many to write.")] = 1000,
    seed: Annotated[int, Option(help="For the random draws.")] = 0,
    output: Annotated[
        str, Option("-o", "--output", metavar="TEXT", help="Default: standard output.")
    ] = "-",
    encoding: shared.Encoding = None,
) -> None:
    """Make a test text whose topic keeps changing."""
    check_name(output, "plain text", ".txt")
    read = (read_documents(path, encoding=encoding, ids=False) for path in texts)
    topics = [[words for each in documents for words in each.sentences] for documents in read]
    drawn = changing_topics(topics, speed, sentences, seed)
    with write_text(output) as file:
        file.writelines(" ".join(words) + "\n" for _, words in drawn)
