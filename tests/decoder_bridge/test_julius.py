"""The Julius bridge, against recorded output and, where it is installed, the real program."""

import json
import math
import os
import pickle
import shutil
import signal
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from decoder_bridge.errors import SetupError
from decoder_bridge.jconf import is_jconf, read_jconf
from decoder_bridge.julius import Julius
from decoder_bridge.julius_alignment import Lexicon
from decoder_bridge.julius_dictionary import Dictionary
from rescore.config.files import load_config
from rescore.decoding.decoders import aligned_lattice, make_decoder, to_lattice
from rescore.decoding.saving import save_lattice
from rescore.formats.lattices import read_lattices
from rescore.search.paths import best_path

HERE = Path(__file__).parent
SPEECH = soundfile.read(HERE / "julius_example" / "speech.flac", dtype="int16")[0]
SAID = "今日 は 、 雨 です"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(HERE / "julius_example", tmp_path / "音声 models"))


def replayed(folder, extra="", **options):
    program = folder / "julius"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -IS "{HERE}/replay_julius.py" "$@"\n')
    program.chmod(0o755)
    (folder / "main.jconf").write_text(f"-C search.jconf\n{extra}")
    return Julius(jconf=folder / "main.jconf", program="./julius", folder=folder, **options)


@pytest.fixture
def real(folder, data):
    if not shutil.which("julius"):
        pytest.skip("julius is not on the PATH")

    def make(extra="", **options):
        am = data / "japanese" / "am"
        models = f'-h "{am}/hmmdefs_ptm_gid.binhmm"\n-hlist "{am}/logicalTri"\n'
        (folder / "main.jconf").write_text(f"{models}-C search.jconf\n{extra}")
        return Julius(jconf=folder / "main.jconf", **options)

    return make


@pytest.fixture(params=["replayed", "real"])
def make(request, folder):
    if request.param == "real":
        return request.getfixturevalue("real")
    return lambda *extra, **options: replayed(folder, *extra, **options)


def best(decoded):
    lattice = to_lattice(decoded, "u", "utf-8")
    return best_path(lattice, lattice.weights)


def test_a_failed_search_shifts_no_result_and_order_does_not_matter(make):
    with make() as julius:
        first, failed, again = (julius.decode(x) for x in (SPEECH, SPEECH[:800], SPEECH))
    assert (failed.lattice, failed.best) == (b"", ())
    assert first == again
    assert best(first).text == SAID
    assert best(first).columns["acoustic"] == pytest.approx(first.acoustic, abs=0.1)
    # The banner says 8.2.
    assert to_lattice(first, "u", None).weights.of("first_pass_lm") == 8.25


def test_a_saved_lattice_is_read_back_under_its_id(make, tmp_path):
    with make() as julius:
        save_lattice(tmp_path / "out", "会議.1", julius.decode(SPEECH), julius)
    assert [lattice.id for lattice in read_lattices(tmp_path / "out")] == ["会議.1"]


@pytest.mark.parametrize("encoding", ["euc_jp", "cp932"])
def test_the_dictionary_tells_the_encoding(make, folder, encoding):
    for name in ("words.dict", "bigram.arpa"):
        (folder / name).write_text((folder / name).read_text(), encoding, newline="\r\n")
    with make("-charconv sjis utf8") as julius:
        assert best(julius.decode(SPEECH)).text == SAID


def test_digital_silence_neither_crashes_it_nor_shifts_times(make, request):
    with make() as julius:
        plain, padded = (best(julius.decode(np.pad(SPEECH, (n, 0)))) for n in (0, 4800))
    assert padded.text.replace("、 今日", "今日") == SAID
    if "real" in request.node.name:
        assert padded.words[-1].start - plain.words[-1].start == pytest.approx(0.3, abs=0.03)


def test_the_alignment_scores_as_the_same_path_of_the_graph(make):
    with make() as julius:
        decoded = julius.decode(SPEECH)
        lattice = aligned_lattice(julius.align(SPEECH, ["今日", "は", "雨", "です"], decoded), "u")
        assert julius.align(SPEECH, ["雪"], decoded) is None
    path = best_path(lattice, to_lattice(decoded, "u", None).weights)
    assert path.text == SAID  # the pause was found
    assert path.score == pytest.approx(
        best(decoded).columns["acoustic"] - 10 * math.log(10), abs=0.1
    )
    assert {"今日+名詞", "今日+副詞"} <= {token.form for token in lattice.tokens}
    assert [w.start for w in path.words] == [w.start for w in best(decoded).words]


def test_a_death_between_utterances_costs_none(make):
    with make() as julius:
        first = julius.decode(SPEECH)
        os.kill(julius._scope.server.pid, signal.SIGKILL)
        julius._scope.server.wait()
        assert julius.decode(SPEECH) == first
        with pickle.loads(pickle.dumps(julius)) as copy:
            assert copy.decode(SPEECH) == first


def test_weights_reach_julius_in_its_own_convention(real):
    """An HTK user's scale 10 and penalty -5 must mean the same here."""
    from rescore.lm.ngram.model import NgramModel

    with real(lm_scale=10, word_penalty=-5) as julius:
        decoded = julius.decode(SPEECH)
    model = NgramModel.load(HERE / "julius_example" / "bigram.arpa")
    forms = [word.form for word in decoded.best]
    log_prob = model.score(forms[1:-1]) + model.unigrams[model.end_id]  # Julius charges <s> too
    printed = float(decoded.lattice.split(b"LM: ")[1].split(b")")[0])
    assert printed * math.log(10) == pytest.approx(10 * log_prob - 5 * len(forms), abs=0.01)


def test_a_failure_to_start_shows_its_last_output(real, folder):
    (folder / "words.dict").write_text("x [x] no-such-phone\n")
    with (
        real() as julius,
        pytest.raises(SetupError, match=r"(?s)last output.*words\.dict.*-forcedict"),
    ):
        julius.decode(SPEECH)


def test_a_model_of_another_rate_is_refused(make):
    with make(rate=8000) as julius, pytest.raises(SetupError, match="set rate: 16000"):
        julius.start()


def test_nothing_in_a_jconf_opens_a_socket_or_writes_a_file(folder):
    extra = "-module 10500 -input adinnet -adport 5530 -outfile -logfile x -record y -nolog -48"
    line = replayed(folder, extra, lm_scale=12, word_penalty=-math.log(10)).command_line()
    assert not set(extra.split()).intersection(line) - {"-input"}
    assert " ".join(line).endswith("-lmp 12.000000 -1.000000 -lmp2 12.000000 -1.000000")


def test_the_fingerprint_follows_models_and_settings(folder):
    prints = [replayed(folder).fingerprint, replayed(folder, timeout=5).fingerprint]
    assert prints.pop() == prints[0]
    prints += [replayed(folder, "-b 200").fingerprint, replayed(folder, lm_scale=9).fingerprint]
    (folder / "bigram.arpa").write_text((folder / "bigram.arpa").read_text().replace("-0.", "-1."))
    assert len({*prints, replayed(folder).fingerprint}) == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp932", "euc_jp", "utf-16"])
def test_a_jconf_as_people_save_it(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("MODELS", "/models")
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "lm.jconf").write_text("-v 'my words' -nlr $(MODELS)/a\\ b")
    text = '# 辞書の表\n\n-C sub/lm.jconf\t# 表\n-lmp2 9\n  -2.5 -silhead "#"\n'
    (tmp_path / "a.jconf").write_text(text, encoding, newline="\r\n")
    assert [option[:2] for option in read_jconf(tmp_path / "a.jconf")] == [
        ("-C", (str(tmp_path / "sub" / "lm.jconf"),)),
        ("-v", (str(tmp_path / "sub" / "my words"),)),
        ("-nlr", ("/models/a b",)),
        ("-lmp2", ("9", "-2.5")),
        ("-silhead", ("#",)),
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-C main.jconf", "includes itself"),
        ("-d absent", r"main.jconf:2: -d names .*absent, which does not exist"),
        ("-h $NOT_SET_ANYWHERE", "main.jconf:2: the environment variable"),
        ("-hlist", "main.jconf:2: -hlist needs a file"),
        ("-d pointer", "main.jconf:2: .*pointer is a Git LFS pointer"),
        ("-lmp2 high", "main.jconf:2: -lmp2 takes 2"),
        ("-SR a _default _default -SR b _default _default", "several recognisers"),
    ],
)
def test_a_bad_jconf_is_named_with_its_line(folder, line, message):
    (folder / "pointer").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(SetupError, match=message):
        replayed(folder, line)


def test_the_lexicon_knows_classes_transparent_words_and_bare_entries():
    text = "<s> [] silB\n</s> [] silE\nCITY @-0.3 kyoto [京都] ky o:\num {えー} e:\nok o k e\n"
    grammar = Lexicon(Dictionary([text]).entries, "<s>", "</s>", "sp").grammar(
        ["京都", "um", "ｏｋ"]
    )
    assert [entry[:3] for (entry,) in grammar.homophones[1:-1]] == [
        ("CITY", "京都", "ky o:"),
        ("um", "えー", "e:"),
        ("ok", "ok", "o k e"),
    ]


def with_probabilities(folder):
    """Two words get probabilities, and before each stands a line that Julius cannot use."""
    text = (folder / "words.dict").read_text()
    text = text.replace("雨+名詞\t", "\n雨+名詞 @-3 x [雨] a xx\n雨+名詞\t@-0.02\tアメ\t")
    text = text.replace("です+助動詞\t", "雪+名詞 [雪] y xx\nです+助動詞 @-.01 デス ")
    (folder / "words.dict").write_text(text)


def test_in_class_probabilities_reach_graphs_saved_logs_and_alignments(make, folder, tmp_path):
    with_probabilities(folder)
    with make("-forcedict") as julius:
        decoded = julius.decode(SPEECH)
        alignment = julius.align(SPEECH, ["今日", "は", "雨", "です"], decoded)
        assert julius.align(SPEECH, ["雪"], decoded) is None
        save_lattice(tmp_path / "out", "u", decoded, julius)
    (saved,) = read_lattices(tmp_path / "out")
    printed = float(decoded.lattice.split(b"\nscore1: ")[1].split()[0])
    assert best(decoded).score == pytest.approx(printed * math.log(10), abs=0.1)
    for lattice in (to_lattice(decoded, "u", None), saved, aligned_lattice(alignment, "u")):
        path = best_path(lattice, saved.weights)
        assert path.text == SAID
        assert path.columns["word_class"] == pytest.approx(-0.03 * math.log(10))


def test_a_second_dictionary_replaces_the_first_and_added_ones_follow_it(real, folder):
    lines = (folder / "words.dict").read_text().splitlines(keepends=True)
    (folder / "few").write_text("".join(x for x in lines if x[0] not in "雨はで"))
    (folder / "one").write_text("雨+名詞 @-0.01 x [雨] a m e\n")
    (folder / "two").write_text("は+助詞 @-0.02 x [は] w a\nです+助動詞 [です] d e s u\n")
    with real("-v few -adddict one -adddict two") as julius:
        path = best(julius.decode(SPEECH))
    assert path.columns["word_class"] == pytest.approx(-0.03 * math.log(10))


def test_short_input_is_not_rejected_and_other_rejections_give_their_cause(make, folder):
    with make("-rejectshort 3000 -rejectlong 100") as julius:
        assert best(julius.decode(SPEECH)).text == SAID
    with replayed(folder, "-gmmreject noise") as julius:
        assert "rejected by GMM" in to_lattice(julius.decode(SPEECH), "u", None).failure


def starts(julius):
    """Of the words, by the graph and by the alignment; and the two acoustic scores."""
    with julius:
        decoded = julius.decode(SPEECH)
        alignment = julius.align(SPEECH, ["今日", "は", "雨", "です"], decoded)
    aligned = [slot[0].start for slot in alignment.slots[1:-1]]
    return [w.start for w in best(decoded).words], aligned, [decoded.acoustic, alignment.acoustic]


def test_a_dnn_has_positive_scores_and_classifies_the_middle_of_its_context(folder):
    (folder / "net").write_text("context_len 11\n")
    graph, aligned, scores = starts(replayed(folder, "-dnnconf net"))
    assert graph == aligned == [0.29, 0.52, 0.72, 1.16, 1.38]  # the frames 24, 47... and 5 more
    assert scores == pytest.approx([4376.97 * math.log(10)] * 2, abs=0.1)


def test_the_rate_and_frame_shift_of_an_htk_config(make, folder):
    (folder / "8k").write_text("SOURCERATE = 1250\nTARGETRATE = 100000.0\nWINDOWSIZE = 250000.0\n")
    julius = make("-htkconf 8k")
    assert julius.rate == 8000
    with julius:
        samples = SPEECH[::2].copy()
        decoded = julius.decode(samples)
        alignment = julius.align(samples, ["今日", "は", "雨", "です"], decoded)
    assert alignment.slots[-1][0].end == pytest.approx(1.86)
    assert np.nanmax(to_lattice(decoded, "u", None).times) == pytest.approx(1.86)


def test_the_rate_in_a_dnnconf_and_in_a_binary_model(folder):
    (folder / "net").write_text("feature_options -cvn -smpPeriod 1250 # old\ncontext_len 11\n")
    (folder / "am").write_bytes(b"JBINHMMV2\0_P_V\0" + struct.pack(">h4i", 3, 453, 22050, 551, 220))
    assert [replayed(folder, line).rate for line in ("-dnnconf net", "-h am")] == [8000, 22050]


def test_pauses_whose_phones_carry_their_place_in_the_word():
    text = "<s> [] sp_S\n</s> [。] sp_S\n、+補助記号 [、] sp_S\nあ [あ] a_S\nい [い] i_S\n"
    grammar = Lexicon(Dictionary([text]).entries, "<s>", "</s>", "sp").grammar(["あ", "、", "い"])
    forms = [entries[0].form for entries in grammar.homophones]
    assert forms == ["<s>", "あ", "い", "</s>", "、+補助記号"]


@pytest.fixture
def kit(folder, monkeypatch):
    """As in the dictation kit, a later jconf replaces models of the first, which are absent."""
    replayed(folder)
    (folder / "main.jconf").write_text("# 共通\n-rejectshort 800\n-d absent\n-v absent\n-fvad 3\n")
    (folder / "am.jconf").write_text("-C search.jconf\n-input mic\n")
    (folder / "net").write_text("context_len 11\n")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return folder


@pytest.mark.parametrize(
    "flags",
    [
        ["-C", "main.jconf", "-C", "am.jconf", "-demo", "-dnnconf", "net"],
        ["--julius", "./julius -C main.jconf -C am.jconf -demo -dnnconf net $*"],
        ["--decoder", "julius:main.jconf", "-C", "am.jconf", "--julius", "-dnnconf net"],
        ["-c", "main.jconf", "-C", "am.jconf", "--dnnconf", "net"],
    ],
)
def test_the_dictation_kits_command_line(kit, in_process, flags):
    out, _ = in_process("transcribe", "speech.flac", "--no-cache", "--to", "jsonl", *flags)
    assert (json.loads(out)["text"], json.loads(out)["words"][0]["start"]) == (SAID, 0.29)


@pytest.mark.parametrize(
    "keys",
    [
        "jconf: [main.jconf, am.jconf], options: [-b, 200]",
        "options: julius -C main.jconf -C am.jconf -b 200",
    ],
)
def test_several_jconfs_in_a_config(kit, monkeypatch, keys):
    (kit / "c.yaml").write_text(f"decoder: {{type: julius, {keys}}}")
    monkeypatch.chdir(kit.parent)
    julius = make_decoder(load_config(kit / "c.yaml").decoder)
    assert "-output 5 -b 200" in " ".join(julius.command_line())
    read = {"main.jconf", "am.jconf", "search.jconf", "words.dict", "bigram.arpa", "julius"}
    assert {path.name for path in julius.input_files()} == read
    assert is_jconf((kit / "main.jconf").read_text()) and not is_jconf("---\n- a\nbeam: -1")
