from eupnea.analysis.snoring import bouts, summarize_snoring
from eupnea.events import Events


def test_snoring_time_is_that_of_the_bouts():
    snores = Events([10, 14, 18, 100, 200, 204], 1, "snore")
    assert bouts(snores).measures["snores"].tolist() == [3, 1, 2]
    night = summarize_snoring(snores, 1800)
    assert (night.count, night.seconds, night.per_hour) == (6, 9 + 1 + 5, 12)


def test_a_quiet_night_has_none_and_a_short_one_no_rate():
    assert summarize_snoring(Events(), 3600).per_hour == 0
    assert summarize_snoring(Events(1, 1, "snore"), 60).per_hour is None
