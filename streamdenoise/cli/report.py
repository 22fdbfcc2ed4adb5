"""The figures of a run, as a closing table and as a JSON file."""

import json
import os
import re
from pathlib import Path
from typing import Any

from streamdenoise.errors import ConfigError, MediaError

_COLUMNS = ("p50", "p95", "p99", "max")
_LONGEST_NAME = 28
_REPORT_OPENING = re.compile(rb'\{\s*"version": \d+,\s*"(frames|cameras)": \{')


def closing_table(report: dict[str, Any]) -> str:
    reading = [report["source"]] if report["source"] else []
    rows = [
        *((f"read {_short(entry['name'])}", entry, "") for entry in reading),
        *((entry["name"], entry, _stage_remark(entry, report)) for entry in report["stages"]),
        *((f"write {_short(entry['name'])}", entry, "") for entry in report["sinks"]),
        ("latency", {f"{key}_ms": value for key, value in report["latency_ms"].items()}, ""),
    ]
    width = max(len(name) for name, _, _ in [("ms a frame", {}, ""), *rows])
    lines = ["ms a frame".ljust(width) + "".join(f"{column:>9}" for column in _COLUMNS)]
    for name, entry, remark in rows:
        figures = "".join(f"{entry[column + '_ms']:9.2f}" for column in _COLUMNS)
        lines.append(f"{name:{width}}{figures}  {remark}".rstrip())
    return "\n".join([*lines, _totals(report)])


def cameras_table(report: dict[str, Any]) -> str:
    width = max(map(len, report["cameras"]))
    return "\n".join(
        f"{name:{width}}  {_totals(each) if 'frames' in each else each['state']}"
        for name, each in report["cameras"].items()
    )


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else "..." + name[3 - _LONGEST_NAME :]


def _stage_remark(stage: dict[str, Any], report: dict[str, Any]) -> str:
    remarks = [f"level: {stage['level']}"] if report["on_overrun"] == "degrade" else []
    if stage["budget_ms"]:
        remarks.append(f"{stage['over_budget']} over its {stage['budget_ms']:g} ms")
    return ", ".join(remarks)


def _totals(report: dict[str, Any]) -> str:
    frames = report["frames"]
    count = f"{frames['written']} frame{'' if frames['written'] == 1 else 's'}"
    parts = [f"{count} in {report['seconds']:.2f} s ({report['fps']:.1f} fps)"]
    parts.append(f"{frames['dropped']} dropped")
    if report["budget_ms"]:
        parts.append(f"{frames['over_budget']} over the budget of {report['budget_ms']:.4g} ms")
    return ", ".join(parts)


def check_report_path(name: str, others: list[str], *, overwrite: bool) -> None:
    """Before the run. An earlier report is replaced without asking; no other file is."""
    path = Path(name)
    if name == "-":
        raise ConfigError("--report takes the name of a file")
    if any(other and _same_file(name, other) for other in others):
        raise ConfigError(f"--report {name} is also the input, an output or the config")
    try:
        existed = os.path.lexists(path)
        if existed and not (path.is_file() or path.is_dir()):
            return  # a pipe or a device, which opening would disturb
        with path.open("a+b") as file:
            file.seek(0)
            opening = file.read(100)
        if not existed:
            path.unlink()
    except OSError as error:
        raise MediaError(f"cannot write {name}: {error.strerror}") from error
    if opening and not overwrite and not _REPORT_OPENING.match(opening):
        raise ConfigError(f"{name} exists and is not a report; --overwrite replaces it")


def _same_file(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)
    except (OSError, ValueError):
        return os.path.realpath(one) == os.path.realpath(other)


def write_report(name: str, report: dict[str, Any]) -> None:
    try:
        Path(name).write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        raise MediaError(f"cannot write {name}: {error.strerror}") from error
