"""Labels as scoring programs and databases write them."""

import json

import mne
import numpy as np
import pytest

from eupnea.errors import InputError, InputWarning
from eupnea.formats import read, read_labels
from eupnea.formats.vocabulary import kind_for
from tests.host.formats.making import SAVINGS, saved_as
from tools.harnesses import vendor_files as made
from tools.harnesses.vendor_files import EVENTS, LABELS, START

EXPECTED = list(EVENTS)
LAYOUTS = LABELS | {
    "domino, no dates": made.domino_events(""),
    "domino, tabs": made.domino_events().replace(";", "\t"),
    "noxturnal, semicolons": LABELS["noxturnal.csv"].replace(",", ";"),
    "noxturnal, French": made.noxturnal(
        "Heure de début,Heure de fin,Événement,Durée", ("A. Obstructive", "A. Centrale", "Hypopnée")
    ),
    "noxturnal, German": made.noxturnal(
        "Anfangszeit,Endzeit,Ereignis,Dauer", ("A. obstruktiv", "A. zentral", "Hypopnoe")
    ),
    "noxturnal, unknown names": made.noxturnal("Alku,Loppu,Tapahtuma,Kesto", made.SPELLED),
    "audacity, decimal commas": LABELS["audacity.txt"].replace(".", ","),
    "audacity, semicolons": LABELS["audacity.txt"].replace("\t", ";").replace("\n", ";\n"),
    "NSRR as a table": made.listed(
        "Respiratory|Respiratory,{text}|{text},{onset},{length},91\n",
        "EventType,EventConcept,Start,Duration,SpO2\n",
    ),
    "a family before the kind": made.listed(
        "Respiratory,{text},{onset},{length}\n", "Type,Name,Start,Duration\n"
    ),
}


@pytest.fixture
def load(tmp_path):
    def load(text, start=START, **options):
        return read_labels(saved_as(tmp_path / "labels", text), start, **options)

    return load


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_its_events_however_the_text_was_saved(tmp_path, text):
    for saving in SAVINGS:
        assert list(read_labels(saved_as(tmp_path / "a", text, *saving), START)) == EXPECTED, saving


@pytest.mark.parametrize("name", ["night.rml", "domino.txt", "noxturnal.csv", "mne.txt"])
def test_labels_with_a_clock_are_placed_by_the_recordings_start(load, name):
    assert load(LABELS[name], made.at(-60)).onset.tolist() == [65, 130, 190]


def test_domino_events_count_from_their_own_start_if_the_recording_has_none(load):
    assert list(load(LABELS["domino.txt"], None)) == EXPECTED


def test_a_domino_sleep_profile_has_epochs_and_is_no_recording(load, tmp_path):
    header = (
        "Signal ID: Profile\nStart Time: 25.03.2024 23:59:50\nSignal Type: Discret\nRate: 30 s\n"
    )
    assert list(load(header + "\n00:00:00,000; Wake\n00:00:30,000; N1\n")) == [
        (10, 30, "Wake"),
        (40, 30, "N1"),
    ]
    with pytest.raises(InputError, match="holds no signals: it is a Domino event list"):
        read(tmp_path / "labels")


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("suffix", [".csv", ".txt"])
def test_annotations_come_back_as_mne_saved_them(tmp_path, suffix, dated):
    onsets, lengths, _ = zip(*EVENTS, strict=True)
    own = f"{START}.000000" if dated else None
    mne.Annotations(onsets, lengths, made.SPELLED, own).save(tmp_path / f"a{suffix}")
    assert list(read_labels(tmp_path / f"a{suffix}", START)) == EXPECTED


def test_audacity_points_and_empty_labels_are_kept(load):
    assert list(load("1.5\t1.5\tpeak\n2\t3\t\n")) == [(1.5, 0, "peak"), (2, 1, "")]


def test_audacity_labels_with_no_text_survive_an_editor_that_trims_lines(load):
    assert list(load("2.000000\t3.500000\n")) == [(2, 1.5, "")]


def test_labels_in_samples_need_a_rate(load):
    text = "onset (samples),duration_samples,kind\n500,350,OA\n"
    with pytest.raises(InputError, match="counts in samples"):
        load(text)
    with pytest.warns(InputWarning, match="25 Hz"):
        assert list(load(text, fs=25)) == [(20, 14, "obstructive_apnea")]


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        ("obstructive_apnea", "resp_obstructiveapnea,Apnea ostruttiva,Obstruktive Apnoe,A. 阻塞性"),
        ("central_apnea", "Apnée centrale,Zentrale Apnoe,Central apnea with arousal"),
        ("mixed_apnea", "A. Mixte,Gemischte Apnoe,Apneia mista,Gemengde apneu"),
        ("hypopnea", "H. Central,Hipopnea,Ipopnea,Hypopnea 4%,MixedHypopnea,低通气"),
    ],
)
def test_kinds_are_understood_in_other_languages_and_forms(kind, texts):
    assert {text: kind_for(text) for text in texts.split(",")} == dict.fromkeys(
        texts.split(","), kind
    )


@pytest.mark.parametrize(
    "text", ["Apnea?? maybe long", "A. Blandet", "Obstruction", "Hypopnoe-Verdacht"]
)
def test_a_label_that_looks_respiratory_is_named_if_not_understood(load, text):
    with pytest.warns(InputWarning, match="not understood"):
        assert load(f"onset,kind\n1,{text}\n").kind.tolist() == [text]


def test_a_label_that_its_file_calls_respiratory_is_named_if_not_understood(load):
    with pytest.warns(InputWarning, match=r"1 of 'Unsure\|Unsure'"):
        load(LABELS["nsrr.xml"].replace("Hypopnea", "Unsure"))


def test_labels_of_other_things_pass_in_silence(load):
    texts = ["RERA", "SpO2 desaturation", "Arousal (apnea)", "No apnea", "N2", "A", "Apnea (cmw)"]
    assert load("onset,kind\n" + "".join(f"1,{text}\n" for text in texts)).kind.tolist() == texts


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><PSGAnnotation>&b;</PSGAnnotation>', "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "other">]><PSGAnnotation/>', "entities"),
        (LABELS["nsrr.xml"][:300], "damaged XML"),
        (LABELS["nsrr.xml"].replace("70.0", "soon"), "event 2 has the start 'soon'"),
        (LABELS["night.rml"].replace("14.0", "1e99"), "event 1 has the duration"),
        ('<?xml version="1.0"?><html/>', "not NSRR's"),
        (LABELS["domino.txt"] + "Hypopnea\n", "line 9 is not an event"),
        (LABELS["audacity.txt"] + "9\t8\tOA\n", "line 7 has no start and end"),
    ],
    ids=range(8),
)
def test_unusable_labels_are_refused_with_their_cause(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_xml_may_be_one_line_of_any_length(load):
    assert (
        list(load(LABELS["compumedics.xml"].replace("<Input>", " " * 600_000 + "<Input>")))
        == EXPECTED
    )


@pytest.fixture
def record(tmp_path):
    """Five minutes with a peak every 4 s from 2 s, and no breathing from 170 to 190 s."""

    def record(name, *labels):
        times = np.arange(300 * made.FS) / made.FS
        belt = -np.cos(times * np.pi / 2) * ((times < 169) | (times > 191))
        return made.write_wfdb(tmp_path / f"{name}.hea", dict.fromkeys(labels, belt))

    return record


def evaluated(command, *arguments):
    status, out, err = command("evaluate", *arguments, "--json")
    assert status == 0, err
    return json.loads(out)["pooled"]


@pytest.mark.parametrize("annotated", ["a01r.apn", "a01.apn"])
def test_apnea_ecg_is_evaluated_by_the_minute(command, record, annotated):
    path = record("a01r", "Resp C", "Resp A")
    record("a01", "ECG")
    made.write_wfdb_annotations(path.with_name(annotated), range(0, 7500, 1500), "NNNAN")
    minutes = evaluated(command, "score", path)["minutes"]
    assert (minutes["found"], minutes["quiet"]) == (1, 4)


def test_slpdb_is_evaluated_against_its_epochs(command, record):
    path = record("slp01a", "Resp (sum)")
    notes = ["W", "1", "2", "2 LA", "2", "2 CAA\0", "2", "R"]
    made.write_wfdb_annotations(
        path.with_suffix(".st"), [1, *range(750, 6000, 750)], '"' * 8, notes
    )
    assert list(read_labels(path).of_kind("central_apnea")) == [(150, 30, "central_apnea")]
    assert evaluated(command, "score", path)["events"]["f1"] == 1


def test_bidmc_is_evaluated_against_one_annotator_at_a_time(command, record):
    path = record("bidmc01", "RESP,")
    marks = sorted([(n, "ann1") for n in range(50, 1000, 100)] + [(52, "ann2"), (152, "ann2")])
    samples, notes = zip(*marks, strict=True)
    made.write_wfdb_annotations(path.with_suffix(".breath"), samples, '"' * 12, notes)
    assert evaluated(command, "peaks", path)["events"]["true"] == 10
    second = evaluated(command, "peaks", path, "--labels", "{stem}.breath:ann2")["events"]
    assert (second["true"], second["matched"]) == (2, 2)
    assert (
        "found: ann1, ann2" in command("evaluate", "peaks", path, "--labels", "{stem}.breath:x")[2]
    )


def test_wfdb_notes_in_brackets_span_an_event_and_heartbeats_are_no_minutes(record):
    path = record("tr03", "CHEST").with_suffix(".scored")
    notes = ["## made by hand", "(resp_hypopnea", "", "resp_hypopnea)"]
    made.write_wfdb_annotations(path, [0, 100, 200, 400], '""A"', notes)
    assert list(read_labels(path)) == [(4, 12, "hypopnea"), (8, 0, "A")]


def test_wfdb_annotations_without_a_rate_ask_for_their_header(tmp_path):
    with pytest.raises(InputError, match=r"a01\.hea"):
        read_labels(made.write_wfdb_annotations(tmp_path / "a01.apn", [0, 6000], "NA"))


def test_evaluate_finds_an_xml_beside_the_recording(command, record):
    path = record("night", "Chest")
    path.with_name("night-nsrr.xml").write_text(LABELS["nsrr.xml"])
    assert evaluated(command, "score", path)["events"]["true"] == 3
