import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from eupnea.errors import InputError, InputWarning
from eupnea.formats import read
from eupnea.formats.roles import OTHER, role_of
from eupnea.methods import METHODS
from tests.host.formats.making import FS, breathing, table

BELT = breathing(4)[0]
TIMES = np.arange(len(BELT)) / FS
USUAL = {
    "thorax": "Thorax,Thor,THOR RES,Chest,Resp chest,RIP Thorax,RIP.Thrx,Effort Tho,Ribcage,RC",
    "abdomen": "Abdomen,Abdo,ABD,ABDO RES,Resp abdomen,RIP.Abdom,Effort Abd,abdomenRaw",
    "flow": "Flow,Airflow,NEW AIR,PTAF,Cannula,Therm,Resp nasal,Flow.40ms,Nasal Pressure",
    "pressure": "Pepi,pepi_cmH20,Epiglottic pressure",
    "spo2": "SpO2,SaO2",
    "sound": "Sound,Snore,Microphone,Nasal snore",
    OTHER: "Press.40ms,Mask pressure,pmask_cmH20,Chest ECG,FlowLim,Resp rate,Thor+Abdo",
    None: "Author,Source,Overflow,Compressor,Atomic",
}


@pytest.mark.parametrize("role", USUAL)
def test_usual_labels_are_matched_by_whole_words(role):
    assert {label: role_of(label)[0] for label in USUAL[role].split(",")} == dict.fromkeys(
        USUAL[role].split(","), role
    )


@pytest.fixture
def chosen(tmp_path):
    def chosen(labels, method=None, **signals):
        columns = [BELT] * len(labels.split(","))
        path = table(tmp_path / "night.csv", f"time_s,{labels}", TIMES, *columns)
        recording = read(path, signals, method=METHODS.get(method))
        found = {role: signal.label for role, signal in recording.signals.items()}
        return found | ({"sound": recording.sound.label} if recording.sound else {})

    return chosen


def test_a_missing_role_names_what_is_there_and_the_option(chosen):
    with pytest.raises(InputError) as refusal:
        chosen("Flow,SpO2", "peaks")
    assert str(refusal.value).endswith(
        "night.csv has no thorax channel (found: Flow, SpO2); choose one with --signal thorax=NAME"
    )


def test_two_channels_for_one_role_matter_only_where_it_is_needed(chosen):
    with pytest.raises(InputError, match=r"2 flow channels \(PTAF, Therm\).*--signal flow=NAME"):
        chosen("Chest,PTAF,Therm", "inflection")
    with pytest.warns(InputWarning, match="PTAF, Therm"):
        assert chosen("Chest,PTAF,Therm", "score") == {"thorax": "Chest"}
    assert chosen("Chest,PTAF,Therm", "peaks") == {"thorax": "Chest"}


def test_a_repeated_label_is_chosen_by_number(chosen):
    with pytest.raises(InputError, match="--signal thorax=2 or --signal thorax=3"):
        chosen("Belt,Belt", thorax="belt")
    assert chosen("Belt,Belt", "ord", thorax="2", abdomen="3").keys() == {"thorax", "abdomen"}


@pytest.mark.parametrize(
    ("method", "signals", "roles"),
    [
        (None, {}, "thorax abdomen flow pressure sound"),
        ("score", {}, "thorax abdomen flow sound"),
        ("inflection", {}, "flow"),
        ("inflection", {"pressure": "Pepi"}, "pressure"),
        ("inflection", {"thorax": "Chest"}, "thorax abdomen"),
        ("peaks", {"abdomen": "Abdo"}, "abdomen"),
        ("score", {"flow": "flow"}, "flow sound"),
        ("score", {"thorax": "Chest"}, "thorax abdomen sound"),
        ("score", {"sound": "Snore"}, "thorax abdomen flow sound"),
    ],
)
def test_named_channels_are_not_displaced_by_inferred_ones(chosen, method, signals, roles):
    assert list(chosen("Chest,Abdo,Flow (L/s),Pepi,Snore", method, **signals)) == roles.split()


def test_a_ventilators_pressure_is_not_epiglottic(chosen):
    assert chosen("flow,pressure") == {"flow": "flow"}
    with pytest.raises(InputError, match="no flow channel"):
        chosen("Mask pressure", "inflection")


@pytest.mark.parametrize(
    ("method", "role"),
    [(None, "thorax"), ("peaks", "thorax"), ("inflection", "flow"), ("cmw", "sound")],
)
def test_a_lone_unnamed_signal_takes_the_role_that_is_needed(chosen, method, role):
    assert chosen("value", method) == {role: "value"}


def test_a_lone_signal_of_another_sensor_is_not_taken_for_a_belt(chosen):
    with pytest.raises(InputError, match="found: ECG"):
        chosen("ECG", "peaks")


def test_a_second_file_beside_the_first_gives_the_other_belt(tmp_path):
    soundfile.write(tmp_path / "one.wav", np.int16([1, 2, 3]), 128)
    soundfile.write(tmp_path / "two.wav", np.int16([4, 5, 6]), 128)
    signals = read(tmp_path / "one.wav", {"abdomen": "two.wav"}, method=METHODS["ord"]).signals
    assert {role: s.values[0] for role, s in signals.items()} == {"thorax": 1, "abdomen": 4}


@pytest.mark.parametrize("late_s", [2, -2])
def test_a_second_file_is_moved_onto_the_clock_of_the_first(tmp_path, late_s):
    first = table(tmp_path / "one.csv", "time_s,chest", TIMES + 10, BELT)
    table(tmp_path / "two.csv", "time_s,x,y", TIMES + 10 + late_s, -BELT, BELT)
    with pytest.warns(InputWarning, match="moved to match"):
        abdomen = read(first, {"abdomen": "two.csv:y"}).signals["abdomen"]
    assert_array_equal(abdomen.values, [*[np.nan] * 50, *BELT] if late_s > 0 else BELT[50:])


def test_a_missing_file_or_channel_is_named(tmp_path, chosen):
    with pytest.raises(InputError, match="there is no file"):
        read(tmp_path / "absent.edf")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"no channel Belt.*found: Chest"):
        chosen("Chest", thorax="Belt")
