import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from streamdenoise import ConfigError
from streamdenoise.pipeline.config.loading import load_config
from streamdenoise.pipeline.config.presets import find_presets
from streamdenoise.pipeline.config.schema import config_schema
from streamdenoise.stages.registry import BUILT_IN, find_stage
from tests.helpers.environment import ROOT, run_cli


@pytest.fixture(scope="module")
def validator():
    schema = config_schema(map(find_stage, BUILT_IN))
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_command_and_the_copy_in_the_docs_give_it(validator):
    assert json.loads(run_cli("check", "--schema").stdout) == validator.schema
    copy = json.loads((ROOT / "docs" / "config.schema.json").read_text(encoding="utf-8"))
    assert copy == validator.schema, "run python -m scripts.docs.stage_reference"


@pytest.mark.parametrize(
    "text",
    [
        *(pytest.param(preset.text, id=name) for name, preset in find_presets().items()),
        f"stages: [{', '.join(BUILT_IN)}]",
        "version: 1\nbudget_ms: 33\non_overrun: drop\nstages:\n- median:\n- mean: {optional: true}",
        "stages: [convolve: {kernel: [[1, 2, 1]]}, sigma: {threshold: auto}]",
    ],
)
def test_it_takes_what_the_loader_takes(validator, text):
    load_config(yaml.safe_load(text))
    validator.validate(yaml.safe_load(text))


@pytest.mark.parametrize(
    "text",
    [
        "{}",
        "stages: [medain]",
        "stages: [medain: {}]",
        "stages: [median: {radios: 1}]",
        "stages: [median: {radius: -1}]",
        "stages: [median: {radius: 128}]",
        "stages: [median: {radius: true}]",
        "stages: [median: {planes: red}]",
        "stages: [median: 2]",
        "stages: [sigma: {threshold: 256}]",
        "stages: [sigma: {threshold: high}]",
        "stages: [{median: {}, mean: {}}]",
        "stages: []\nstrength: 5",
        "stages: []\nbudget_ms: 0",
        "stages: []\nversion: 2",
        "stages: []\nbudget: 2",
        pytest.param(f"stages: [{'mean, ' * 65}]", id="too many"),
    ],
)
def test_it_refuses_what_the_loader_refuses(validator, text):
    with pytest.raises(ConfigError):
        load_config(yaml.safe_load(text))
    assert not validator.is_valid(yaml.safe_load(text))
