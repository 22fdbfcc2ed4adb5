import os

import numpy as np
import pytest

import streamdenoise
from streamdenoise import ConfigError, PlaneStage, register_stage
from streamdenoise.pipeline.config.descriptions import describe_options, describe_stage
from streamdenoise.pipeline.config.loading import load_config
from streamdenoise.pipeline.config.overrides import Overrides
from streamdenoise.stages import registry
from tests.helpers.environment import run_cli
from tests.stages.sample_stage import Bias

PLUGIN = '''
from streamdenoise import PlaneStage, StageOptions

class Fill(PlaneStage):
    """Paints [bold]everything[/bold]."""
    name = "fill"

    class Options(StageOptions):
        level: int

    def filter(self, source, out, index):
        out[:] = self.options.level
'''


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", dict(registry._registered))


@pytest.fixture
def with_package(tmp_path):
    """Runs the command line where a package publishes one good stage and two broken ones."""
    (tmp_path / "plugin.py").write_text(PLUGIN)
    info = tmp_path / "plugin-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[streamdenoise.stages]\nfill = plugin:Fill\nlost = nowhere:Lost\nalias = plugin:Fill\n"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    return lambda *args: run_cli(*args, env=environment, cwd=tmp_path)


@pytest.mark.parametrize("name", registry.BUILT_IN)
def test_each_built_in_stage_is_documented(name):
    stage = registry.find_stage(name)
    assert stage.name == name
    assert {"Use:", "Damage:"} <= {text.split()[0] for text in describe_stage(stage)}
    assert all(option.meaning for option in describe_options(stage.Options))


def test_a_users_stage_keeps_a_name_that_a_later_built_in_one_has_taken():
    register_stage(type("Lift", (Bias,), {"name": "lift"}))
    assert streamdenoise.Denoiser({"stages": ["lift"]}).process(np.zeros((4, 5), np.uint8)).all()
    own, built_in = Overrides(lift=1).apply(load_config({"stages": ["lift"]})).stages
    assert issubclass(own.stage, Bias) and built_in.options.stops == 1


def test_a_registered_stage_runs_and_is_counted():
    with streamdenoise.Denoiser({"stages": [{"bias": {"amount": 3}}]}) as denoiser:
        assert (denoiser.process(np.zeros((4, 5), np.uint8)) == 3).all()
        assert [stage["name"] for stage in denoiser.stats()["stages"]] == ["bias"]


def stage_class(title="Mine", **members):
    return type(title, (PlaneStage,), {"name": "mine", "filter": Bias.filter} | members)


def test_defining_a_stage_again_replaces_it():
    register_stage(stage_class())
    second = stage_class()
    assert register_stage(second) is second
    assert registry.find_stage("Mine") is second


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        (int, "subclass of PlaneStage"),
        ("mine", "subclass of PlaneStage"),
        (stage_class(name=None), "Mine.name must be"),
        (stage_class(name="My stage"), "lower-case word"),
        (stage_class(name="median"), "already a stage named 'median'"),
        (stage_class(name="bias"), "already a stage named 'bias'"),
        (stage_class(Options=dict), "subclass of StageOptions"),
        (stage_class(filter=PlaneStage.filter), "must define filter"),
    ],
)
def test_a_wrong_class_is_refused(stage, words):
    with pytest.raises(ConfigError, match=words):
        register_stage(stage)


def test_a_published_stage_is_checked_and_runs(with_package, tmp_path):
    (tmp_path / "bad.yaml").write_text("stages:\n- fill\n- fil\n- lost\n- alias")
    errors = with_package("check", "bad.yaml").stderr.splitlines()
    assert "line 2: fill: level is missing; expected a whole number" in errors[0]
    assert "did you mean 'fill'" in errors[1]
    assert "No module named 'nowhere'" in errors[2]
    assert "calls itself 'fill'" in errors[3]

    (tmp_path / "good.yaml").write_text("stages: [fill: {level: 65}]")
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W2 H2 F25:1 Cmono\nFRAME\n\0\0\0\0")
    done = with_package("run", "in.y4m", "-o", "out.y4m", "-c", "good.yaml")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out.y4m").read_bytes().endswith(b"FRAME\nAAAA")


def test_a_broken_package_hides_no_other_stage(with_package):
    listing = with_package("stages").stdout
    assert "Paints [bold]everything[/bold]." in listing
    assert "cannot load the stage 'lost'" in listing
    assert "median" in listing
