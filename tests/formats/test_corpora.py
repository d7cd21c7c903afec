"""References as corpora, toolkits and spreadsheets ship them."""

import gzip
import json

import pytest

from rescore import score
from rescore.errors import InputError
from rescore.formats.transcripts import read_transcripts
from rescore.metrics.breakdown import groups_by

ENGLISH = {"u1": "open the door", "u2": "close it"}
JAPANESE = {"u1": "今日は晴れ。", "u2": "雨が降る。"}


def jsonl(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def each(form, texts=ENGLISH):
    return "".join(form.format(id=id, text=text) + "\n" for id, text in texts.items())


def supervision(id, text):
    return {"id": id, "recording_id": f"rec-{id}x", "start": 0, "duration": 2, "text": text}


CUTS = [
    {"id": f"3f2a{k}", "start": 0, "type": "MonoCut", "supervisions": [supervision(*item)]}
    for k, item in enumerate(ENGLISH.items())
]
ESPNET = {"utts": {id: {"output": [{"text": t}], "utt2spk": "ann"} for id, t in ENGLISH.items()}}
FILES = {
    "common voice.tsv": "client_id\tpath\tsentence_id\tsentence\tup_votes\tage\n"
    + each("9f\t{id}.mp3\t7a\t{text}\t2\t"),
    "ljspeech.csv": each('{id}|"1st, written|{text}'),
    "bars.txt": each("{id}|{text}"),
    "nemo.json": each('{{"audio_filepath": "/data/{id}.wav", "duration": 1.5, "text": "{text}"}}'),
    "supervisions.jsonl": jsonl(*(supervision(*item) for item in ENGLISH.items())),
    "cuts.jsonl": jsonl(*CUTS),
    "cuts.json": json.dumps(CUTS, indent=1),
    "data.json": json.dumps(ESPNET, indent=2),
    "by id.json": json.dumps(ENGLISH),
    "datasets.jsonl": each('{{"audio": {{"path": "{id}.flac"}}, "transcription": "{text}"}}'),
    "arctic.data": each('( {id} "{text}" )'),
    "colons.txt": each("{id}: {text}"),
    "heading.csv": "filename,transcription\n" + each("{id}.wav,{text}"),
    "spaced heading.csv": "My test\n\nFile Name;Ground Truth;\n" + each("{id}.wav;{text};"),
    "unknown heading.csv": "Clip no.,What was said\n" + each("{id}.wav,{text}"),
    "speechbrain.csv": "ID,duration,wav,spk_id,wrd\n" + each("{id},1.0,/x/y.wav,ann,{text}"),
    "speaker.tsv": each("{id}\tann\t{text}"),
    "speaker last.txt": each("{id}\t{text}\tann"),
    "quoted.txt": each('{id}\t"{text}"'),
    "no suffix": each("{id}.wav,{text}"),
    "heading.txt": "ID TEXT\n" + each("{id} {text}"),
    "commented.csv": "# Exported: today\n" + each("{id},{text}"),
    "commas.tsv": each("{id},ann,{text}"),
    "ours.csv": "id,rank,text\n" + each("{id},1,{text}\n{id},2,other"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_list_gives_what_the_plain_one_does(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    found = score(tmp_path / name, ENGLISH)
    assert (found.total.total, found.total.errors, found.missing) == (5, 0, ())


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("transcript_utf8.txt", each("{id}:{text}", JAPANESE)),
        ("ita.txt", each("{id}:{text},キョウワハレ。", JAPANESE)),
        ("ref.csv", "ファイル名,書き起こし\n" + each("{id}.wav,{text}", JAPANESE)),
        ("speaker.txt", each("{id}\tann\t{text}", JAPANESE)),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp932"])
def test_japanese_lists(tmp_path, name, content, encoding):
    (tmp_path / name).write_bytes(content.encode(encoding))
    found = read_transcripts(tmp_path / name)
    assert (len(found), found["u1"], found["u2"]) == (2, ("今日は晴れ。",), ("雨が降る。",))


def test_a_table_with_two_texts_and_no_heading_asks_which(tmp_path):
    path = tmp_path / "trans.tsv"
    path.write_text(each("{id}\tAs written, here\t{text}"))
    with pytest.raises(InputError, match=r"3 columns and no heading .* --ref-column"):
        read_transcripts(path)
    assert read_transcripts(path, column="3")["u2"] == ("close", "it")


def test_a_table_with_no_text_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("id,speaker\nu1,ann\nu2,bob\n")
    with pytest.raises(InputError, match="no column holds a text"):
        read_transcripts(tmp_path / "a.csv")


def test_a_nemo_manifest_holds_both_sides(tmp_path, in_process):
    path = tmp_path / "manifest.json"
    segments = [(0, "open the door", "open a door"), (2.5, "close it", "close it")]
    keys = ("offset", "text", "pred_text")
    path.write_text(
        jsonl(*({"audio_filepath": "a.wav", **dict(zip(keys, s, strict=True))} for s in segments))
    )
    assert in_process("wer", path, path)[0].startswith("WER 20.00%")
    assert in_process("wer", path, path, "--hyp-column", "text")[0].startswith("WER 0.00%")
    assert score(path, {"a": "open the door close it"}).total.errors == 0


SRT = """1
00:00:00,000 --> 00:00:02,000
{\\an8}<i>open the</i>
door

2
00:00:02,500 --> 00:00:04,000
- 42
"""
VTT = """WEBVTT - a title

NOTE not said
at all

first
00:00.000 --> 00:02.000 align:start
<v Ann>open <00:00:01.000>the door</v>

00:02.500 --> 00:04.000
&#52;2
"""


@pytest.mark.parametrize("content", [SRT, VTT, '{"text": " open the door 42", "segments": []}'])
def test_a_file_of_one_transcript_pairs_with_any_lone_recording(tmp_path, content):
    path = tmp_path / "ref"
    path.write_text(content)
    assert dict(read_transcripts(path)) == {"ref": ("open", "the", "door", "42")}
    for heard in ({"talk": "open a door 42"}, {"t-0002": "42", "t-0001": "open a door"}):
        assert score(path, heard).total.rate == 0.25


def test_a_data_directory_gives_speakers_and_segments(tmp_path):
    files = {
        "text": each("{id} {text}"),
        "utt2spk": "u1 ann\nu2 bob\n",
        "spk2gender": "ann f\nbob m\n",
        "segments": "u1 call 5.0 7.0\nu2 call 1.0 2.0\n",
        "hyp.ctm": "call 1 1.1 0.3 close\ncall 1 1.5 0.3 it\ncall 1 5.1 0.3 open\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    found = score(tmp_path, tmp_path / "hyp.ctm")
    assert dict(zip(found.ids, found.errors, strict=True)) == {"u1": 2, "u2": 0}
    assert [groups_by(found, by) for by in ("speaker", "gender")] == [["bob", "ann"], ["m", "f"]]


def test_a_folder_with_a_file_for_each_recording(tmp_path):
    files = {
        "a/u1.txt": b"open the\ndoor\n",
        "b/u1.TXT": b"0 46797 close it\n",
        "19-198.trans.txt": b"19-198-0 yes\n19-198-1 no\n",
        "talk.srt.gz": gzip.compress(SRT.encode()),
        "talk.wav": b"\0",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert {id: " ".join(words) for id, words in read_transcripts(tmp_path).items()} == {
        "19-198-0": "yes",
        "19-198-1": "no",
        "a/u1": "open the door",
        "b/u1": "close it",
        "talk": "open the door 42",
    }


def test_an_id_may_hold_brackets_and_a_text_may_end_in_them(tmp_path):
    (tmp_path / "a").write_text("so (uh) (my_talk_(1))\n")
    (tmp_path / "b").write_text("u1 so (laughs)\nu2 no (sighs)\n")
    assert dict(read_transcripts(tmp_path / "a")) == {"my_talk_(1)": ("so", "(uh)")}
    assert read_transcripts(tmp_path / "b")["u2"] == ("no", "(sighs)")
