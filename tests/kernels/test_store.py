"""Where compiled kernels are kept."""

import os
import sys
import tempfile

import pytest

from streamdenoise.kernels import store

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setenv("STREAMDENOISE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_other_users_can_read_a_kernel(chosen):
    earlier = os.umask(0o022)
    try:
        store.write("kernel", b"code")
    finally:
        os.umask(earlier)
    assert [(file.name, file.stat().st_mode & 0o777) for file in chosen.iterdir()] == [
        ("kernel", 0o644)
    ]


def test_any_damage_is_noticed(chosen):
    store.write("kernel", b"code")
    whole = (chosen / "kernel").read_bytes()
    assert store.read("kernel") == b"code"
    for damaged in (b"", whole[:-1], whole[:-1] + b"!", b"!" + whole[1:]):
        (chosen / "kernel").write_bytes(damaged)
        assert store.read("kernel") is None


def test_a_private_folder_stands_in_for_one_that_cannot_be_written(chosen):
    chosen.touch()  # unlike permissions, this stops root too
    store.write("kernel", b"code")
    assert store.read("kernel") == b"code"
    assert store.writable_folder().stat().st_mode & 0o777 == 0o700


def test_a_stand_in_that_others_may_write_to_is_not_trusted(chosen):
    chosen.touch()
    store.write("kernel", b"code")
    store.writable_folder().chmod(0o777)
    assert store.read("kernel") is None
    assert store.writable_folder() is None
