import gzip

import pytest

from rescore.errors import InputError
from rescore.formats.transcripts import Transcripts, read_transcripts

EXPECTED = {"u1": ("今日", "は", "表"), "u2": ("it's", "5")}
SAMPLES = {
    "text": "u1\t今日\u3000は  表\n\nu2 it's 5 \n",
    "trn": ";; a comment\n今日 は 表 (u1)\nit's 5 (u2 -4217)\n",
    "mlf": '#!MLF!#\n"*/u1.lab"\n今日\nは\n表\n.\n"/a/u2.rec"\n0 10 it\'s -3\n10 20 5\n///\nx\n.\n',
    "ctm": "u1 1 0.5 0.1 は\nu1 1 0.0 0.5 今日 0.9\nu1 1 0.6 0.1 表\nu2 1 0 1 it's\nu2 1 1 1 5\n",
    "stm": "u1 A 7 1.5 2.0 <O> 表\nu1 A 7 0.0 1.5 今日 は\nu2 A 8 0.0 1.0 { it's / @ } 5\n",
    "jsonl": '{"id": "u1", "text": "今日 は 表"}\n\n{"id": "u2", "text": "it\'s 5"}\n',
    "csv": 'A title,,\nspeaker,text,id\n1,今日 は 表,u1\n,,\n2,"it\'s 5",u2\n',
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="file", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_transcripts(path, **options)

    return read


@pytest.mark.parametrize("format", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "euc-jp", "cp932"])
def test_each_format_is_detected_however_it_was_saved(read, format, encoding):
    saved = gzip.compress(SAMPLES[format].replace("\n", "\r\n").encode(encoding))
    assert dict(read(saved)) == dict(read(saved, format=format)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    ["a 1 2 3 4\nb 5 6 7 8 9\n", "a so (laughs)\nb no (laughs)\nc yes\n", "a,1 x\nb,2 y\n"],
)
def test_look_alikes_are_plain_text(read, text):
    assert dict(read(text)) == {id: tuple(w) for id, *w in map(str.split, text.splitlines())}


@pytest.mark.parametrize("encoding", ["utf-8", "euc-jp", "cp932"])
def test_mlf_octal_escapes(read, encoding):
    escaped = "".join(f"\\{byte:03o}" for byte in "こんにちは".encode(encoding))
    assert read(f'#!MLF!#\n"a.rec"\n{escaped}\n\'em\n\\"x\n.\n')["a"] == ("こんにちは", "'em", '"x')


def test_a_phone_alignment_gives_its_words(read):
    mlf = '#!MLF!#\n"*/a.rec"\n0 1 w -1.0 one\n1 2 n -2.0\n2 3 t -1.5 2 -9.0\n3 4 u -1.0\n.\n'
    assert read(mlf)["a"] == ("one", "2")


def test_mlf_folders_are_kept_where_names_clash(read):
    assert list(read('#!MLF!#\n"*/x/sa1.lab"\n.\n"*/y/sa1.lab"\n.\n')) == ["x/sa1", "y/sa1"]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("a x\nb y\n\na z\n", 4, "'a' is on line 1 too"),
        ("x (a)\ny (b)\nz (c\n", 3, "must end in its id"),
        ("x (a)\n{ y / z (b)\n", 2, "not closed"),
        ("y } (b)\n", 1, "closes no"),
        ("{" * 2000 + " (b)\n", 1, "nested"),
        ('#!MLF!#\n"a.lab"\nx\n"b.lab"\ny\n.\n', 2, "do not end"),
        ('#!MLF!#\n"a.lab"\nx\n', 2, "do not end"),
        ('#!MLF!#\n"*" -> "labels"\n', 2, "folder of label files"),
        ('#!MLF!#\n"a.lab"\nx\n.\nstray\n', 5, "expected a pattern"),
        ('#!MLF!#\n"a.lab"\n\\201 \n.\n', 2, "octal escapes"),
        ("a 1 0.0 0.5 x\na 1 0.5 0.5 y\na 1 nan 0.5 z\n", 3, "'nan'"),
        ("a 1 0.0 0.5 x\na 1 0.5 0.5 y\na 1 1.0\n", 3, "expected: file channel"),
        ("a 1 0.0 0.5 x\na 1 * * <ALT_BEGIN>\n", 2, "no <ALT_END>"),
        ("a 1 s 2.0 1.0 x\n", 1, "before it starts"),
        ('{"id": "a", "text": ""}\n{"id": "b", "te\n', 2, "not JSON"),
        ('{"id": "a"}\n', 1, '"text"'),
        ('{"id": "a", "text": "\\ud800"}\n', 1, "surrogate"),
        ('{"version": 2, "id": "a", "text": ""}\n', 1, "upgrade"),
        ("id,text\na,well, no\n", 2, "expected 2 columns"),
        ('[\n{\n"id": "a"\n}]\n', 1, '"text"'),
        ("\n", None, "no transcript"),
        ("N=2 L=1\nI=0 t=0.0\n", None, "a lattice"),
    ],
)
def test_faults_are_named_with_their_line(read, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.line == line


def test_ids_match_across_folder_extension_case_and_form():
    texts = Transcripts.of({"wav/UTT1.WAV": "a", "が_1": "b", "x/s": "c", "y/s": "d", "t.1": "e"})
    assert texts["utt1.lat.gz"] == ("a",)
    assert texts["か\u3099 1"] == ("b",)
    assert texts["Y\\s.lab"] == ("d",)
    assert "s" not in texts
    assert "t.2" not in texts


def test_no_partner_is_used_twice():
    ours, theirs = Transcripts.of({"a": "", "A": ""}), Transcripts.of({"A": "", "b": ""})
    assert ours.partners(theirs) == {"A": "A"}


def test_every_public_sample_is_read_or_refused(data):
    sizes = {
        "mlf/sire-align.mlf": 50,
        "mlf/voxforge-words.mlf": 40,
        "stm-ctm/basic.ctm": 5,
        "stm-ctm/basic.stm": 4,
        "stm-ctm/lvc_hypm.ctm": 2,
        "stm-ctm/lvc_refm.stm": 2,
        "trn/csrnab.hyp": 51,
        "trn/csrnab.ref": 51,
        "trn/tests.hyp": 58,
        "trn/tests.ref": 58,
    }
    assert {name: len(read_transcripts(data / "formats" / name)) for name in sizes} == sizes
    with pytest.raises(InputError, match="a report from sclite"):
        read_transcripts(data / "formats/trn/csrnab.sclite.raw")
