import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from streamdenoise import ConfigError
from streamdenoise.limits import MAX_CONFIG_BYTES, MAX_STAGES
from streamdenoise.pipeline.config.loading import load_config
from streamdenoise.pipeline.config.presets import find_presets
from tests.stages.sample_stage import Bias

SAMPLE = """\
# Für die Küche
budget_ms: 33
on_overrun: drop
stages:
  - bias
  - bias: {amount: 2, gain: 2.5, planes: chroma, optional: true}
  - bias:
      limit: auto
      mask: [[1, 2, 1]]
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content):
        Path("my.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config("my.yaml")

    return load


def refusal(load, source):
    with pytest.raises(ConfigError) as caught:
        load(source)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_a_file_is_read(load):
    config = load(SAMPLE)
    assert (config.budget_ms, config.on_overrun, config.path) == (33, "drop", Path("my.yaml"))
    assert [entry.stage for entry in config.stages] == [Bias] * 3
    assert [entry.options for entry in config.stages] == [
        Bias.Options(),
        Bias.Options(amount=2, gain=2.5, planes="chroma", optional=True),
        Bias.Options(mask=((1, 2, 1),)),
    ]
    assert pickle.loads(pickle.dumps(config)) == config


@pytest.mark.parametrize(
    "content",
    [
        *(SAMPLE.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        SAMPLE.encode("cp1252"),
        SAMPLE.replace("\n", "\r\n").encode("utf-16"),
        SAMPLE.replace("\n", "\r\n"),
        SAMPLE.replace("\n", "\r"),
        SAMPLE.replace(" ", "\N{NO-BREAK SPACE}"),
        SAMPLE.upper(),
        SAMPLE.title(),
        SAMPLE.replace("true", "yes"),
        SAMPLE.replace("33", "033").replace("2.5", "25e-1"),
        SAMPLE.replace("- bias\n", "- bias:\n"),
        f"---\nversion: 1\n{SAMPLE}...\n",
    ],
    ids=range(16),
)
def test_other_spellings_give_the_same_config(load, content):
    assert load(content) == load(SAMPLE)


def test_aliases_and_merges(load):
    config = load("stages:\n- bias: &a {amount: 3, gain: 2}\n- bias: {gain: 4, <<: *a}\n- bias: *a")
    assert [(s.options.amount, s.options.gain) for s in config.stages] == [(3, 2), (3, 4), (3, 2)]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("stages:\n- bias\n- medain", 3, "unknown stage 'medain' (did you mean 'median'?)"),
        ("stages:\n- bias:\n    gain: 1\n    amont: 2", 4, "(did you mean 'amount'?); expected"),
        ("stages: []\nbudget: 3", 2, "unknown key 'budget' (did you mean 'budget_ms'?)"),
        ("stage: []", 1, "(did you mean 'stages'?)"),
        ("stages: []\npath: x", 2, "unknown key 'path'"),
        ("stages: []\non_overrun: dorp", 2, "drop, warn or fail, got 'dorp' (did you mean 'drop'"),
        ("stages: []\nstrength: 1\nstrength: 2", 3, "repeated; it is already on line 2"),
        ("stages: []\nstrength: 1\nStrength: 2", 3, "'Strength' repeats 'strength'"),
        ("stages:\n- bias: {gain: 1, gain: 2}", 2, "'gain' is repeated"),
        ("stages:\n- bias: {amount: 101}", 2, "expected a whole number from 0 to 100, got 101"),
        ("stages:\n- bias: {amount: 1.5}", 2, "expected a whole number from 0 to 100, got 1.5"),
        ("stages:\n- bias: {amount: true}", 2, "expected a whole number from 0 to 100, got true"),
        ("stages:\n- bias: {amount: on}", 2, "got 'on'"),
        ("stages:\n- bias: {amount: 1:30}", 2, "got '1:30'"),
        ("stages:\n- bias: {amount: }", 2, "got nothing"),
        ("stages:\n- bias: {amount:2}", 2, "put a space after the colon in 'amount:2'"),
        ("stages:\n- bias: {mask: [[1, true]]}", 2, "expected a list of lists of numbers"),
        ("stages:\n- bias: {optional: 1}", 2, "expected true or false, got 1"),
        ("stages:\n- bias: {limit: atuo}", 2, "0 to 255 or auto, got 'atuo' (did you mean 'auto'"),
        ("stages:\n- bias: {limit: 1, amount: 2}", 2, "bias: limit is below amount"),
        ("stages:\n- bias: {gain: .nan}", 2, "expected a number above 0"),
        ("stages:\n- bias: {gain: 1e999}", 2, "expected a number above 0"),
        ("stages:\n- bias: {gain: 2,5}", 2, "'2,5' has a decimal comma; write '2.5'"),
        ("stages:\n- bias:\n    gain: 2,5", 3, "'2,5' has a decimal comma; write '2.5'"),
        ("stages:\n\t- bias", 2, "tab"),
        ("stages:\n- bias:\n  \tgain: 2", 3, "tab"),
        ("stages:\n- bias:\n  gain: 2", 2, "indent a stage's options further"),
        ("stages:\n- bias: 2", 2, "expected options after 'bias'"),
        ("stages:\n- 7", 2, "expected a stage"),
        ("stages:\n- bias: {gain: 2\n- bias", 3, "from line 2"),
        ("stages: bias", 1, "expected a list"),
        ("strength: 2", 1, "`stages` is missing"),
        ("stages: []\nstrength: false", 2, "expected a number from 0 to 4, got false"),
        ("stages: []\nversion: true", 2, "expected 1, got true"),
        ("new: 1\nversion: 2", 2, "version 2, and this streamdenoise reads only version 1"),
        ("- bias", 1, "expected `stages:`"),
        ("", 1, "expected `stages:`"),
        ("stages: []\n---\nstages: []", 2, "another document"),
        ("stages: []\n[a]: 1", 2, "expected a name"),
        ("stages: [*gone]", 1, "undefined alias"),
        (b"stages: [caf\xe9]", 1, "save the file as UTF-8"),
        (b"\x1aE\xdf\xa3\x01\x00", 1, "expected YAML text"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, text, line, words):
    message = refusal(load, text)
    assert message.startswith(f"my.yaml, line {line}: ")
    assert words in message
    assert "more)" not in message


def test_all_mistakes_are_found_in_one_pass(load):
    with pytest.raises(ConfigError, match=r"line 2: .*\(and 2 more\)") as caught:
        load("stages:\n- bais\n- bias: {gain: 0}\nstrength: 9")
    messages = pickle.loads(pickle.dumps(caught.value)).messages
    assert [m.partition(":")[0] for m in messages] == [f"my.yaml, line {n}" for n in (2, 3, 4)]


def test_a_mapping_may_hold_pythons_own_types():
    options = {"Amount": np.int64(3), "mask": np.ones((1, 3)), "planes": "LUMA"}
    (entry,) = load_config({"stages": ({"bias": options},)}).stages
    assert entry.options == Bias.Options(amount=3, mask=((1, 1, 1),), planes="luma")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"stages": [{"bias": {"amount": True}}]}, "config['stages'][0]['bias']['amount']: "),
        ({"stages": [{"bias": {"gain": np.True_}}]}, "got true"),
        ({"stages": [{"bias": {"gain": 1, "GAIN": 2}}]}, "repeats"),
        ({"stages": [{"bias": {"gain": 10**5000}}]}, "expected a number"),
        ({"stages": [], "strenght": 1}, "did you mean 'strength'"),
        ({"stages": [], 3: 1}, "unknown key '3'"),
        ({}, "`stages` is missing"),
        (["bias"], "a preset's name, a path or a mapping"),
        ("noen", "no config file or preset named 'noen' (did you mean 'none'?)"),
        ("a\0b", "no config file"),
        (".", "it is a folder"),
    ],
    ids=range(11),
)
def test_python_gets_the_same_checks(source, words):
    assert words in refusal(load_config, source)


def test_the_most_stages_are_taken():
    assert len(load_config({"stages": ["bias"] * MAX_STAGES}).stages) == MAX_STAGES


def alias_bomb():
    levels = (f"k{i + 1}: &a{i + 1} [{f'*a{i}, ' * 10}]" for i in range(12))
    return "\n".join(["k0: &a0 1", *levels])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"stages: [{'bias, ' * (MAX_STAGES + 1)}]", "limit of 64"),
        ("stages: []\n" + "#" * MAX_CONFIG_BYTES, "limit of 256 KiB"),
        ("stages: " + "[" * 50_000, "limit of 16 levels"),
        ("stages: &a [*a]", "limit of 16 levels"),
        ("&a {<<: *a}", "limit of 16 levels"),
        (alias_bomb(), "every alias written out"),
    ],
    ids=["stages", "size", "nesting", "cycle", "merge cycle", "aliases"],
)
def test_limits_on_files(load, text, words):
    assert words in refusal(load, text)


def test_limits_on_mappings():
    cycle, bomb = [], [1]
    cycle.append(cycle)
    for _ in range(12):
        bomb = [bomb] * 10
    assert "limit of 16 levels" in refusal(load_config, {"stages": cycle})
    assert "values" in refusal(load_config, {"stages": bomb})


@pytest.mark.parametrize(
    "text",
    [
        "stages: !!python/object/apply:os.mkdir [ran]",
        "stages: !!python/module:planted",
        "stages: [planted]",
        "stages: ['planted:Stage']",
        "stages: [base]",
        "stages: [registry]",
    ],
)
def test_a_config_runs_no_code(load, text, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("import os\nos.mkdir('ran')")
    monkeypatch.syspath_prepend(tmp_path)
    message = refusal(load, text)
    assert "no YAML tags" in message or "unknown stage" in message
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["none", "classic", "fast", "balanced", "best"])
def test_presets(name):
    config = load_config(name)
    assert config == load_config(name.upper())
    assert config.path is None
    assert bool(config.stages) == (name != "none")
    assert find_presets()[name].description


def test_a_file_named_like_a_preset_is_reached_by_its_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("none").write_text("stages: [bias]")
    assert not load_config("none").stages
    assert load_config("./none").stages
    assert load_config(Path("none")).stages


def test_only_the_named_stages_are_imported():
    code = (
        "import sys; from streamdenoise.pipeline.config.loading import load_config;"
        "load_config('none'); assert 'numba' not in sys.modules;"
        "load_config({'stages': ['median']}); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "streamdenoise.stages.classic.median" in modules
    assert not {
        "streamdenoise.stages.automatic.temporal",
        "streamdenoise.stages.automatic.dct",
    } & set(modules)
