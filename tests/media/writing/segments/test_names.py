from datetime import datetime

import pytest

from streamdenoise import ConfigError, MediaError
from streamdenoise.media.writing.segments.names import Names

NOW = datetime(2025, 3, 9, 4, 5, 6)


def claimed(folder, pattern, count=1):
    names = Names(folder / pattern)
    return [names.claim(NOW).relative_to(folder).as_posix() for _ in range(count)]


def test_a_counter_goes_on_after_the_highest_that_is_there(tmp_path):
    (tmp_path / "a007.mkv").write_text("earlier")
    assert claimed(tmp_path, "a%03d.mkv", 2) == ["a008.mkv", "a009.mkv"]


def test_two_runs_never_take_the_same_name(tmp_path):
    one, other = Names(tmp_path / "%d.mkv"), Names(tmp_path / "%d.mkv")
    assert [names.claim(NOW).name for names in (one, other, one)] == ["1.mkv", "2.mkv", "3.mkv"]


def test_a_date_makes_its_folders_and_may_come_twice(tmp_path):
    assert claimed(tmp_path, "%Y-%m/%d_%H%M%S.mp4", 2) == [
        "2025-03/09_040506.mp4",
        "2025-03/09_040506_2.mp4",
    ]


def test_a_counter_beside_a_date_counts_within_it(tmp_path):
    names = Names(tmp_path / "%m%d-%02d.mkv")
    moments = (NOW, NOW, NOW.replace(day=10))
    assert [names.claim(now).stem for now in moments] == ["0309-01", "0309-02", "0310-01"]


def test_a_link_to_nowhere_is_not_written_through(tmp_path):
    (tmp_path / "04.mkv").symlink_to(tmp_path / "elsewhere")
    assert claimed(tmp_path, "%H.mkv") == ["04_2.mkv"] and not (tmp_path / "elsewhere").exists()


def test_any_other_text_stays_as_it_is(tmp_path):
    assert claimed(tmp_path, "{0} 100% %s %n %H.mkv") == ["{0} 100% %s %n 04.mkv"]


def test_a_folder_that_has_gone_is_not_made_again(tmp_path):
    (tmp_path / "disk").mkdir()
    names = Names(tmp_path / "disk" / "%Y" / "%H.mkv")
    (tmp_path / "disk").rmdir()
    with pytest.raises(MediaError, match="there is no folder"):
        names.claim(NOW)


def test_mistakes(tmp_path):
    with pytest.raises(ConfigError, match=r"a counter or a date.*night-%04d\.mkv"):
        Names(tmp_path / "night.mkv")
    with pytest.raises(MediaError, match=r"there is no folder .*unmounted$"):
        Names(tmp_path / "unmounted" / "%Y" / "%H.mkv").check_folder()
