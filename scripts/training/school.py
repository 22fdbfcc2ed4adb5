"""Lessons for the networks. Between them a network is a state: its parameters by name."""

import pickle
from pathlib import Path

import numpy as np
import torch
from torch import nn

from scripts.training.fitting import filter_loss, fit, meter_loss, trust_loss
from scripts.training.networks import exported, untrained

State = dict[str, np.ndarray]

_READINGS, _CROPS = 64, 32  # in a batch


def _state_of(networks: nn.Module) -> State:
    return {name: each.numpy().copy() for name, each in networks.state_dict().items()}


def restored(state: State) -> nn.ModuleDict:
    networks = untrained()
    networks.load_state_dict({name: torch.from_numpy(each) for name, each in state.items()})
    return networks


def first_state(seed: int) -> State:
    torch.manual_seed(seed)
    return _state_of(untrained())


def passed_on(state: State, giver: str, taker: str) -> State:
    return {name.replace(giver, taker): each for name, each in state.items() if giver in name}


def export(state: State, path: Path) -> None:
    np.savez(path, **exported(restored(state)))


def attend(work: Path, seed: int, state: State, course: list[tuple[str, str, int, float]]) -> State:
    """The parameters that the course has changed."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    networks = restored(state)
    for subject, effort, steps, rate in course:
        print(f"  {subject} {effort}", flush=True)
        with (work / f"{'meter' if subject == 'meter' else 'filter'}.pickle").open("rb") as file:
            examples = {key: torch.from_numpy(each) for key, each in pickle.load(file).items()}
        if subject == "meter":
            fit(networks["meter"], meter_loss, examples, steps, _READINGS, rate)
        elif subject == "trust":
            fit(networks["trust"][effort], trust_loss, examples, steps, _CROPS, rate)
        else:
            both = nn.ModuleList([networks["trust"][effort], networks["shrink"][effort]])
            fit(both, filter_loss, examples, steps, _CROPS, rate)
    learnt = _state_of(networks)
    return {name: each for name, each in learnt.items() if not np.array_equal(each, state[name])}
