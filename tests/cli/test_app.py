"""What Windows leaves to the program, with its name faked."""

import gc
import sys
from types import SimpleNamespace

import typer.core

from streamdenoise.cli import app
from streamdenoise.cli.commands import batch


def test_arguments_are_not_rewritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "clip1.yaml").touch()
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(typer.core.os) | {"name": "nt"}))
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setattr(app, "show_library_messages", lambda: None)
    monkeypatch.setenv("NAME", "other")
    for name in ("clip[1].yaml", "$NAME.yaml"):
        monkeypatch.setattr(sys, "argv", ["streamdenoise", "check", name])
        assert app.run_command() == 2
        assert name in capsys.readouterr().err


def test_batch_still_takes_wildcards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a[1].mp4", "a1.mp4"):
        (tmp_path / name).touch()
    monkeypatch.setattr(batch, "sys", SimpleNamespace(platform="win32"))
    assert batch._matches("*.mp4") == ["a1.mp4", "a[1].mp4"]
    assert batch._matches("a[1].*") == batch._matches("a[1].mp4") == ["a[1].mp4"]
