import pytest

from market.times import format_time, parse_time, to_minutes, to_seconds


@pytest.mark.parametrize(
    ("text", "seconds", "full"),
    [("0:00", 0, "00:00:00"), ("7:05:09", 25_509, "07:05:09"), ("25:30", 91_800, "25:30:00")],
)
def test_a_time_is_seconds_since_midnight_and_may_pass_24_hours(text, seconds, full):
    assert parse_time(text) == seconds
    assert format_time(seconds) == full


@pytest.mark.parametrize("text", ["7", "7:5", "7:60", "-1:00", "7.30", "7:00 pm", ""])
def test_other_text_is_not_a_time(text):
    with pytest.raises(ValueError, match="H:MM"):
        parse_time(text)


def test_every_second_survives_being_written_as_minutes():
    assert all(to_seconds(to_minutes(second)) == second for second in [*range(4000), 35_999_999])
    assert repr(to_minutes(120)) == "2"
