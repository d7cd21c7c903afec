"""Each writer's own layout, as its source has it, gives the hypotheses that were put in."""

import json
import math
import os
import pickle
import random
import threading

import pytest

from rescore.errors import InputError
from rescore.formats.lattices import parse_lattice, scan
from rescore.formats.lattices.scanning import files_read
from rescore.lattice import FIRST_PASS_LM, Segment
from tests.lattice_samples import JULIUS, SLF

ARPA = (
    "\\data\\\nngram 1=6\n\n\\1-grams:\n-99 <s>\n-0.5 </s>\n-6 <unk>\n-0.5 take\n-0.7 metformin\n"
    "-1 go\n\n\\end\\\n"
)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content):
    os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
    if not isinstance(content, str | bytes):
        content = json.dumps(content, indent=2)
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def loaded(path, **options):
    """Each utterance's lattice or error, after a trip to another process."""
    found = {}
    for source in scan(path, **options):
        try:
            found[source.id] = pickle.loads(pickle.dumps(source)).load()
        except InputError as error:
            found[source.id] = str(error)
    return found


def listed(lattice):
    return [(each.text, each.score) for part in lattice.parts for each in part.sentences]


def texts(path, **options):
    return {
        id: each if isinstance(each, str) else [text for text, _ in listed(each)]
        for id, each in loaded(path, **options).items()
    }


def words(lattice):
    return [(w.token.shown, w.start, w.end, w.confidence) for w in lattice.first_pass]


A, B, C = "go home now", "go home know", "stop"
SCORED = {"u1": [(A, -1.5), (B, -2.5)], "u2": [(C, -3.0)]}
LISTS = {
    "objects.jsonl": lines(
        *({"id": id, "nbest": [{"text": t, "score": s} for t, s in v]} for id, v in SCORED.items())
    ),
    "pairs.json": SCORED,
    "array.json": [{"utt_id": id, "hyps": v} for id, v in SCORED.items()],
    "parallel.jsonl": lines(
        {"key": "u1", "hypotheses": [A, B], "scores": [-1.5, -2.5]},
        {"key": "u2", "hypotheses": [C], "scores": [-3]},
    ),
    "rows.jsonl": lines(
        *({"id": id, "text": t, "logprob": s} for id in SCORED for t, s in SCORED[id])
    ),
    "mlm-scoring.json": {
        "u1": {"ref": C, "hyp_2": {"text": B, "score": -2.5}, "hyp_1": {"text": A, "score": -1.5}},
        "u2": {"ref": A, "hyp_1": {"text": C, "score": -3}},
    },
    "data.json": {
        "utts": {
            id: {"output": [
                {"rec_text": f"▁{t}<eos>".replace(" ", "▁"), "score": s, "text": "x"} for t, s in v
            ]}
            for id, v in SCORED.items()
        }
    },
    "ours.nbest": f"u1\t1\t-1.5000\t{A}\nu1\t2\t-2.5000\t{B}\nu2\t1\t-3.0000\t{C}\n",
    "saved.csv": f'"u1","1.0","-1.5","{A}",\nu1,2.0,-2.5,{B},\nu2,1.0,-3,{C},\n',
    "bare.tsv": f"u1\t-1.5\t{A}\nu1\t-2.5\t{B}\nu2\t-3\t{C}\n",
    "last.tsv": f"u1\t{A}\t-1.5\nu1\t{B}\t-2.5\nu2\t{C}\t-3\n",
    "sorted.csv": f"Results\n\nUtt ID;Rank;Text;Score\n"
    f"u1;2;{B};-2,5\nu2;1;{C};-3\n;;;\nu1;1;{A};-1,5\n",
    "costs.csv": f"id,cost,hypothesis\nu1,1.5,{A}\nu1,2.5,{B}\nu2,3,{C}\n",
    "htk.mlf": '#!MLF!#\n"*/u1.rec"\n0 1 sil -0.5\n1 2 go -1\n2 3 home 0\n3 4 now 0\n///\n'
    '0 2 go -1\n2 3 home -1\n3 4 know -0.5\n.\n"*/u2.rec"\n0 4 stop -3\n.\n',
}  # fmt: skip


@pytest.mark.parametrize("name", LISTS)
def test_scored_lists(name):
    assert {id: listed(each) for id, each in loaded(write(name, LISTS[name])).items()} == SCORED


@pytest.mark.parametrize(
    ("name", "content", "ids"),
    [
        ("a.jsonl", lines({"id": "u1", "nbest": [A, B]}, {"id": "u2", "nbest": [C]}), "u1 u2"),
        ("hp.json", [{"input": [A, B], "output": C}, {"input": [C], "output": A}], "1 2"),
        ("hp2.json", [{"input1": A, "input2": [B]}, {"input1": C, "input2": []}], "1 2"),
        ("lists.json", [[A, B], [C]], "1 2"),
        ("wide.csv", f"id,hyp1,hyp2\nu1,{A},{B}\nu2,{C},\n", "u1 u2"),
        ("repeated.txt", f"u1 {A}\nu1 {B}\nu2 {C}\n", "u1 u2"),
        ("kaldi.txt", f"u1-1 {A}\nu1-2 {B}\nu2-1 {C}\n", "u1 u2"),
    ],
)
def test_lists_without_scores(name, content, ids):
    assert texts(write(name, content)) == dict(zip(ids.split(), [[A, B], [C]], strict=True))


def test_numbered_utterances_are_not_taken_for_ranks():
    assert list(texts(write("text", f"s-1 {A}\ns-2 {C}\ns-3 quite another\n"))) == [
        "s-1",
        "s-2",
        "s-3",
    ]


def test_numbers_for_ids_are_not_taken_for_a_kaldi_archive():
    assert texts(write("n", "7\t1\t-1.5000\tyes\n7\t2\t-2.5000\tno\n")) == {"7": ["yes", "no"]}


def test_acoustic_and_lm_scores_stay_apart_with_their_times(say):
    timed = [{"word": "go", "start": 0.2, "end": 0.4}, {"word": "home", "start": 0.5, "end": 0.9}]
    nbest = [
        {"text": "go home", "score": -9, "am_score": -4, "lm_score": -5, "words": timed},
        {"text": "go hone", "score": -11, "am_score": -3, "lm_score": -8},
    ]
    write("a.jsonl", lines({"id": "u", "nbest": nbest}))
    result = json.loads(say("run a.jsonl --nbest 5 --to jsonl"))
    found = {
        h["text"]: (h["columns"]["acoustic"], h["columns"][FIRST_PASS_LM]) for h in result["nbest"]
    }
    assert found == {"go home": (-4, -5), "go hone": (-3, -8)}
    assert [(w["start"], w["end"]) for w in result["words"]] == [(0.2, 0.4), (0.5, 0.9)]


def test_repeats_are_merged(say):
    write("a.jsonl", lines({"id": "u", "nbest": ["Go home.", "go home", "Go home."] * 2}))
    assert [row.split("\t")[3] for row in say("run a.jsonl --to nbest --nbest 5").splitlines()] == [
        "Go home."
    ]


def test_a_lists_oracle_is_printed(say):
    write("a.jsonl", lines({"id": "u", "nbest": [B, A]}))
    write("ref", f"u {A}\n")
    assert say("lattice oracle a.jsonl --ref ref") == f"u {A}\n"


def test_a_key_says_that_scores_are_means():
    def gap(key):
        record = {"sequences": [A, B], key: [-2.0, -2.1]}
        (_, first), (_, second) = listed(parse_lattice(json.dumps(record)))
        return first - second

    assert gap("scores") == pytest.approx(0.1) and gap("sequences_scores") > 0.3


def test_scores_that_may_be_costs_are_pointed_out():
    lattice = parse_lattice(json.dumps({"nbest": [[A, 11], [B, 12], [C, 19]]}))
    assert "name them `cost`" in lattice.warnings[0]


def test_a_lower_case_model_chooses_and_the_text_stays_as_written(say):
    write("lm.arpa", ARPA)
    write("a.tsv", "u1\t-1.0\tTake Meta Forman.\nu1\t-1.2\tTake metformin.\n")
    assert say("run a.tsv") == "u1 Take Meta Forman.\n"
    assert say("run a.tsv --lm lm.arpa") == "u1 Take metformin.\n"


WORDS = [(" Go", 0.0, 0.4, 0.9), (" home.", 0.5, 1.0, 0.8), (" Stop!", 2.0, 2.6, 0.7)]
TIMED = [(text.strip(), start, end, None) for text, start, end, _ in WORDS]
SURE = [(text.strip(), *rest) for text, *rest in WORDS]


def segments(keys, **more):
    made = [dict(zip(keys, word, strict=False)) for word in WORDS]
    return [
        {
            "start": 0.0,
            "end": 1.0,
            "text": " Go home.",
            "words": made[:2] if keys else None,
            **more,
        },
        {"start": 2.0, "end": 2.6, "text": " Stop!", "words": made[2:] if keys else None, **more},
    ]


def milliseconds(text, start, end, **more):
    return {"text": text, "offsets": {"from": round(start * 1000), "to": round(end * 1000)}, **more}


KEYS = ("word", "start", "end", "probability")
WINDOW = {"id": 1, "seek": 0, "avg_logprob": -0.3, "no_speech_prob": 0.01, "temperature": None}
TOKENS = [milliseconds(*word[:3], p=word[3]) for word in WORDS]
RECORDINGS = {
    "openai-whisper": ({"text": " Go home. Stop!", "segments": segments(KEYS, **WINDOW)}, SURE),
    "faster-whisper": (segments(KEYS, **WINDOW), SURE),
    "faster-whisper-lines": (lines(*segments(KEYS, **WINDOW)), SURE),
    "own-dump": (segments(KEYS), SURE),
    "whisperx": ({"segments": segments((*KEYS[:3], "score")), "word_segments": []}, TIMED),
    "api": (
        {"text": "Go home. Stop!", "segments": segments(()),
         "words": [{"word": w.strip(" .!"), "start": s, "end": e} for w, s, e, _ in WORDS]},
        TIMED,
    ),
    "api-words": (
        {"duration": 3, "text": "Go home. Stop!",
         "words": [{"word": w.strip(" .!"), "start": s, "end": e} for w, s, e, _ in WORDS]},
        TIMED,
    ),
    "transformers": (
        {"text": " Go home. Stop!",
         "chunks": [{"text": w, "timestamp": [s, e]} for w, s, e, _ in WORDS]},
        TIMED,
    ),
    "whisper.cpp": (
        {"systeminfo": "", "transcription": [
            milliseconds(" Go home.", 0, 1, tokens=[{"text": "[_BEG_]", "p": 0.1}, *TOKENS[:2]]),
            milliseconds(" Stop!", 2, 2.6, tokens=[TOKENS[2], {"text": "[_TT_130]", "p": 0.1}]),
        ]},
        SURE,
    ),
    "whisper.cpp-words": ({"transcription": [milliseconds(*word[:3]) for word in WORDS]}, TIMED),
}  # fmt: skip


@pytest.mark.parametrize("writer", RECORDINGS)
def test_whispers_family(writer):
    content, expected = RECORDINGS[writer]
    ((id, lattice),) = loaded(write("talk.wav.json", content)).items()
    assert (id, words(lattice)) == ("talk", expected)


CUES = {
    "talk.srt": "1\n00:00:00,000 --> 00:00:01,000\nGo\nhome.\n\n"
    "2\n00:01:02,000 --> 00:01:02,600\nStop!\n",
    "talk.vtt": "WEBVTT\n\n00:00.000 --> 00:01.000\nGo home.\n\n"
    "01:02.000 --> 01:02.600 line:0\nStop!\n",
    "lit/talk.srt": "1\n00:00:00,000 --> 00:00:00,400\n<u>Go</u> home.\n\n2\n00:00:00,400 --> "
    "00:00:01,000\nGo <u>home.</u>\n\n3\n00:01:02,000 --> 00:01:02,600\n<u>Stop!</u>\n",
    "talk.tsv": "start\tend\ttext\n0\t1000\tGo home.\n62000\t62600\tStop!\n",
    "saved/talk.tsv": 'start\tend\ttext\n"0.0"\t1e3\tGo home.\n62000.0\t62600.0\tStop!\n',
    "talk.csv": 'start,end,text\n0,1000," Go home."\n62000,62600," Stop!"\n',
    "seconds/talk.csv": "start,end,text\n0,1,Go home.\n62,62.6,Stop!\n",
    "talk.log": "Detected language: English\n[00:00.000 --> 00:01.000]  Go home.\n"
    "[00:01:02.000 --> 00:01:02.600]   Stop!\n",
    "vad/talk.txt": "0.000 -- 1.000: Go home.\n62.000 -- 62.600: Stop!\n",
    "talk.stm": "talk 1 a 0 1.0 Go home.\ntalk 1 a 62 62.6 Stop!\n",
}  # fmt: skip


@pytest.mark.parametrize("name", CUES)
def test_timed_segments(name):
    parts = loaded(write(name, CUES[name]))["talk"].parts
    found = [(part.sentences[0].text, part.start, part.end) for part in parts]
    assert found == [("Go home.", 0, 1), ("Stop!", 62, 62.6)]


def test_whisper_cpp_may_split_a_character_and_leave_a_tab_unescaped():
    data = "今日".encode()
    tokens = [milliseconds(mark, k / 2, k / 2 + 0.5, p=0.5 + k / 10) for k, mark in enumerate("@#")]
    text = json.dumps(
        {"systeminfo": "~", "transcription": [milliseconds("$", 0, 1, tokens=tokens)]}
    )
    content = text.encode().replace(b"@", data[:2]).replace(b"#", data[2:])
    write("a.json", content.replace(b"$", data).replace(b"~", b"\t"))
    assert words(loaded("a.json")["a"]) == [("今日", 0, 1, 0.5)]


def test_whisperx_may_lack_a_words_times():
    timed = [{"word": "in", "start": 1, "end": 2}, {"word": "1995", "start": math.nan}]
    lattice = parse_lattice(
        json.dumps({"segments": [{"start": 1, "end": 3, "text": "in 1995", "words": timed}]})
    )
    assert words(lattice) == [("in", 1, 2, None), ("1995", 2, 3, None)]


def test_vosk():
    go = {"conf": 0.5, "start": 1.0, "end": 1.5, "word": "go"}
    printed = [{"partial": "g"}, {"result": [go], "text": "go"}, {"text": ""}, {"text": "on"}]
    lattice = loaded(write("a.json", "".join(json.dumps(each, indent=1) for each in printed)))["a"]
    assert words(lattice) == [("go", 1, 1.5, 0.5), ("on", None, None, None)]
    lists = [[(A, 228.5), (B, 226.0)], [("", 1.0)], [(C, 0.5)]]
    content = lines(
        *({"alternatives": [{"confidence": c, "text": t} for t, c in v]} for v in lists)
    )
    assert listed(loaded(write("b.json", content))["b"]) == [(A, 228.5), (B, 226.0), (C, 0.5)]


def test_sherpa_onnx():
    def result(text, tokens, **more):
        times = [k / 10 for k in range(len(tokens))]
        return json.dumps(
            {"text": text, "timestamps": times, "tokens": tokens, "words": [], **more}
        )

    one = result("あ go", ["<0xE3>", "<0x81>", "<0x82>", " go"], ys_log_probs=[-1, -2, 0, 0])
    log = f"OfflineRecognizerConfig(a=b.wav)\nDone!\n\nwav/a.wav\n{one}\n----\nb.wav\n{one}\n----\n"
    found = loaded(write("log", log))
    assert list(found) == ["a", "b"]
    assert words(found["b"]) == [("あ", 0, 0.3, math.exp(-2)), ("go", 0.3, 0.7, 1)]
    assert list(loaded(write("out", f"{one}\n{one}\n"))) == ["1", "2"]
    stream = [
        result("g", ["g"], segment=0, is_final=False, start_time=0),
        result("go", ["go"], segment=0, is_final=True, start_time=0),
        result("on", ["on"], segment=1, is_final=False, start_time=5),
    ]
    assert words(loaded(write("s", "\n".join(stream)))["s"]) == [
        ("go", 0, 0.4, None),
        ("on", 5, 5.4, None),
    ]


def test_nemo_manifests(say):
    frames = [{"word": "stop", "start_offset": 5, "end_offset": 10}]
    content = lines(
        {"audio_filepath": "w/a.wav", "text": A, "pred_text": A, "beams": SCORED["u1"]},
        {"audio_filepath": "w/b.wav", "offset": 2, "duration": 1, "text": C, "pred_text_big": C,
         "timestamps_word": frames},
    )  # fmt: skip
    first, second = loaded(write("m.json", content), frame_shift=0.08).values()
    assert listed(first) == SCORED["u1"] and words(second) == [("stop", 0.4, 0.8, None)]
    assert second.segment == Segment("b", 2, 3)
    assert "--frame-shift" in loaded("m.json")["w/b.wav@2.0"].warnings[0]
    say("run m.json -o hyp")
    assert "0.00%" in say("wer m.json hyp")
    reference = lines({"audio_filepath": "a.wav", "text": A})
    assert '"text" is the reference' in texts(write("r.json", reference))["a.wav"]


def test_nemos_table_takes_its_ids_from_the_manifest():
    write("m.json", lines(*({"audio_filepath": f"{id}.wav", "text": "x"} for id in "ab")))
    write("beams.tsv", f"{A}\t-1.5\n{B}\t-2.5\n{C}\t-0.5\n\t-4.0\n")
    assert texts("beams.tsv", data="m.json") == {"a.wav": [A, B], "b.wav": [C, ""]}
    assert "--data" in texts("beams.tsv")["beams"]
    for short in (f"{A}\t-1.5\n{B}\t-2.5\n{C}\t-0.5\n", f"{A}\t-1.5\n{B}\t-0.5\nx\t-1\ny\t-2\n"):
        assert "for the 2 utterances" in texts(write("beams.tsv", short), data="m.json")["beams"]


def test_espnets_folders():
    write("decode/text", "u1 merged\n")
    for job, (id, hypotheses) in enumerate(SCORED.items(), 1):
        for rank, (text, score) in enumerate(hypotheses, 1):
            folder = f"decode/logdir/output.{job}/{rank}best_recog"
            write(f"{folder}/token", f"{id} ▁{' '.join(text.replace(' ', '▁'))}\n")
            write(f"{folder}/score", f"{id} tensor({score}, device='cuda:0')\n")
    assert {id: listed(each) for id, each in loaded("decode").items()} == SCORED
    assert sum(path.name == "score" for path in set(files_read("decode"))) == 3


def test_kaldis_lists_keep_their_costs_and_kaldis_scale(say):
    write("n/archives.1/words", "u1-1 1\nu1-2 2\nu2-1 2\nu3-1 9\n")
    write("n/archives.1/ac_cost", "u1-1 100\nu1-2 95\nu2-1 1\nu3-1 1\n")
    write("n/archives.1/lm_cost", "u1-1 3\nu1-2 4\nu3-1 1\n")
    write("words.txt", "<eps> 0\ngo 1\nno 2\n")
    assert "--words" in texts("n")["words"]
    good, no_cost, no_word = loaded("n", words="words.txt").values()
    assert [each[:2] + each[3:] for each in good.parts[0].sentences] == [
        ("go", -100, -3),
        ("no", -95, -4),
    ]
    assert "lm_cost has no line for u2-1" in no_cost and "has no word 9" in no_word
    assert say("run n --words words.txt", status=1).startswith("u1 go\n")
    assert say("run n --words words.txt --lm-scale 1", status=1).startswith("u1 no\n")


def test_ctm_comes_back_as_it_was(say):
    ctm = "a A 0.500 0.250 go\na A 1.000 0.500 home\na B 0.000 0.500 no\nb 1 2.000 1.000 stop\n"
    write("a.ctm", ";; a comment\n" + ctm.replace("go\n", "go 0.25\n"))
    assert words(loaded("a.ctm")["a-A"])[0] == ("go", 0.5, 0.75, 0.25)
    assert [row.split()[:5] for row in say("run a.ctm --to ctm").splitlines()] == [
        row.split() for row in ctm.splitlines()
    ]
    assert "left out" in loaded(write("b.ctm", "a 1 0.0 1.0 go -7.5\n"))["a"].warnings[0]


@pytest.mark.parametrize("format", ["text", "trn", "jsonl", "csv", "tsv", "nbest", "mlf", "ctm"])
def test_our_own_results_are_read_again(say, format):
    write("u1.slf", SLF)
    say(f"run u1.slf --to {format} -o out" + " --nbest 3" * (format not in "text trn ctm"))
    assert say("run out") == say("run u1.slf")


def test_our_results_keep_their_place_and_their_failures():
    good = {"version": 1, "id": "u", "text": "go", "columns": {}, "score": -1, "speaker": "s"}
    place = {"recording": "r", "offset": 4, "end": 6, "channel": "B"}
    write(
        "a",
        lines(
            good | place, good | {"id": "v", "error": "a cycle"}, good | {"id": "w", "version": 9}
        ),
    )
    first, _, _ = scan("a")
    assert (first.segment, first.speaker) == (Segment("r", 4, 6, "B"), "s")
    assert "a cycle" in texts("a")["v"] and "newer rescore" in texts("a")["w"]


def test_a_folder_is_read_for_its_richest_files():
    for id in ("b", "a"):
        write(f"out/{id}.txt", "1984 was a year.\n")
        write(f"out/{id}.srt", CUES["talk.srt"])
        write(f"out/{id}.json", {"text": "From JSON."})
    write("out/config.json", {"beam": 5})
    assert texts("out") == {"a": ["From JSON."], "b": ["From JSON."]}
    assert texts("out", format="subtitles")["a"] == ["Go home.", "Stop!"]
    assert texts("out", format="transcript")["a"] == ["1984 was a year."]
    write("out/u.slf", SLF)
    assert list(loaded("out")) == ["u"]


def test_text_without_ids_is_one_utterance_unless_told_otherwise():
    write("talk.txt", "Go home.\nStop it.\n")
    assert texts("talk.txt") == {"talk": ["Go home.", "Stop it."]}
    assert texts("talk.txt", format="lines") == {"1": ["Go home."], "2": ["Stop it."]}
    assert texts("talk.txt", format="text") == {"Go": ["home."], "Stop": ["it."]}
    assert texts(write("call.txt", "4320211 Good morning.\n")) == {"4320211": ["Good morning."]}
    assert list(texts(write("year.txt", "1984 was a year.\n"))) == ["year"]
    assert list(texts(write("ja.txt", "70本の歯が あります。\n3つです。\n2020年。\n"))) == ["ja"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932", "euc_jp"])
@pytest.mark.parametrize("form", ["u1 {}\r\n", "id,score,text\r\nu1,-1,{}\r\n", '{{"u1": ["{}"]}}'])
def test_encodings(form, encoding):
    text = "今日はとても良い天気ですね"
    assert texts(write("a", form.format(text).encode(encoding))) == {"u1": [text]}


GOOD = '{"id": "u1", "nbest": ["go"]}\n', '{"id": "u3", "nbest": ["on"]}\n'


@pytest.mark.parametrize(
    ("around", "bad", "cause"),
    [
        (GOOD, '{"id": "u2", "nbest": ["a",\n', "cut off"),
        (GOOD, '{"id": "u2", nbest: ["a"]}\n', "not JSON"),
        (GOOD, "Traceback (most recent call last):\n", "not JSON"),
        (GOOD, '{"id": "u2", "nbest": []}\n', "is empty"),
        (GOOD, '{"id": "u2", "nbest": [7]}\n', "not a text"),
        (GOOD, '{"id": "u2", "nbest": [["a", NaN], ["b", 1]]}\n', "is nan"),
        (GOOD, '{"id": "u2", "nbest": ["a", "b"], "scores": [1]}\n', "2 hypotheses, and 1"),
        (GOOD, '{"id": "u2", "nbest": [{"text": "a", "score": 1}, "b"]}\n', "scores for 1"),
        (GOOD, '{"id": "u2", "nbest": ["\udcff"]}\n', "0xFF"),
        (GOOD, '{"id": "u2", "nbest": ["b", {"text": "a", "score": 1}]}\n', "scores for 1"),
        (GOOD, '{"id": "u2", "other": 1}\n', "has no text"),
        (("u1 1 0.0 0.5 go\n", "u3 1 0.0 0.5 on\n"), "u2 1 x 0.5 a\n", "found 'x'"),
        (("u1\t1\t-1.0\tgo\n", "u3\t1\t-1.0\ton\n"), "u2\t1\tx\ta\n", "not a number"),
        (("u1\t1\t-1.0\tgo\n", "u3\t1\t-1.0\ton\n"), "u2\t1\n", "expected 4 columns"),
        (("go (u1)\n", "on (u3)\n"), "no id\n", "must end in its id"),
    ],
)
def test_a_bad_utterance_fails_alone(around, bad, cause):
    found = texts(write("a", bad.join(around).encode(errors="surrogateescape")), encoding="utf-8")
    assert (found.pop("u1"), found.pop("u3")) == (["go"], ["on"])
    (error,) = found.values()
    assert error.startswith("a:2: ") and cause in error


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_recording_with_a_damaged_segment_fails_whole(place):
    rows = lines(*segments(KEYS, **WINDOW)).splitlines()
    rows.insert(place, '{"id": 2, "seek": 0, "te')
    assert f"a:{place + 1}: this is not JSON" in texts(write("a", "\n".join(rows)))["a"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("lm", ARPA, "this is an ARPA language model"),
        ("config.json", {"lm": "a.arpa", "beam": 3}, "its keys are 'lm', 'beam'"),
        ("vocab.json", {"a": 0, "b": 1}, "no recogniser's output"),
        ("words.txt", "<eps> 0\ngo 1\nno 2\n", "does not look like"),
        ("notes", "remember the milk\n", "--format"),
        ("a.wav", b"RIFF\x24\x10\0\0WAVEfmt \x10\0\0\0", "not a text file"),
    ],
)
def test_other_files_are_refused_by_their_kind(name, content, cause):
    (error,) = texts(write(name, content)).values()
    assert cause in error


def test_a_reference_among_lattices_is_refused():
    found = loaded([write("julius.log", JULIUS), write("ref", "utt1 a\nutt2 b\n")])
    assert "looks like a transcript" in found["ref"]


def test_a_pipe_is_followed_as_it_is_written():
    os.mkfifo("pipe")
    seen = threading.Event()

    def feed():
        with open("pipe", "w") as pipe:
            print(GOOD[0], end="", file=pipe, flush=True)
            print(GOOD[1] * seen.wait(20), end="", file=pipe)

    threading.Thread(target=feed).start()
    sources = scan("pipe")
    assert next(sources).id == "u1"
    seen.set()
    assert [source.id for source in sources] == ["u3"]


def damaged(value, rng):
    if rng.random() < 0.07:
        return rng.choice([None, "x", "", -1, 1e400, 10**400, True, [], [1], [[]], {}, {"a": []}])
    if isinstance(value, dict):
        return {k: damaged(v, rng) for k, v in value.items() if rng.random() > 0.04}
    return [damaged(each, rng) for each in value] if isinstance(value, list | tuple) else value


def test_json_of_any_shape_gives_a_lattice_or_an_input_error():
    rng = random.Random(0)
    stream = {"text": "a", "tokens": ["a"], "timestamps": [0], "segment": 0, "is_final": False}
    samples = [
        *(content for content, _ in RECORDINGS.values()),
        *LISTS.values(),
        [stream, stream],
        [{"alternatives": [{"confidence": 1, "text": "a", "result": [{"word": "a"}]}]}] * 2,
        {"audio_filepath": "a", "offset": 1, "pred_text": "a", "word": [{"word": "a"}]},
        {
            "version": 1,
            "columns": {},
            "id": "u",
            "text": "a",
            "offset": 1,
            "nbest": [{"text": "b"}],
        },
    ]
    outcomes = set()
    for sample in [each for each in samples if not isinstance(each, str)] * 25:
        write("a.json", json.dumps(damaged(sample, rng)))
        outcomes |= {isinstance(each, str) for each in loaded("a.json").values()}
    assert outcomes == {True, False}


def test_the_shared_systems_are_all_read(data):
    folder = data / "systems"
    for path in [*folder.glob("*/dev/*"), folder / "whisper-nbest/nbest.jsonl.xz"]:
        sources = list(scan(path))
        assert len(sources) in (15, 67, 2000) and sources[0].load().parts, path
