from rescore import Final, Result, Token, Word
from rescore.live.server.protocol import segment


def test_a_changed_word_tells_what_the_first_pass_had_beside_dropped_and_added_ones():
    def words(text):
        return tuple(Word(Token(w, w), n, n + 1) for n, w in enumerate(text.split()))

    first, said = words("uh sift the flower into bowl"), words("sift the flour into a bowl")
    told = segment(Final(result=Result(id="u", words=said, first_pass=first)))
    assert [word.get("first_pass") for word in told["words"]] == [
        *(None, None, "flower", None, "", None)
    ]
