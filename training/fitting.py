"""The training loop, which can stop at any time and resume from its checkpoint."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from blockcs.errors import InputError
from blockcs.io.files import reading, writing
from training.muon import Muon
from training.network import Denoiser
from training.objectives import Objective

_WARM_UP_STEPS = 50
_DECAYING_SHARE = 0.75
_AVERAGING = 0.995


@dataclass(frozen=True)
class Plan:
    """All that decides a run's course, and must be the same to resume it."""

    pictures: str  # a digest
    seed: int
    steps: int
    learning_rate: float
    synthetic_share: float
    loop: str | None


class Run:
    """A network, the running mean of its weights, and its optimisers."""

    def __init__(self, plan: Plan, network: Denoiser) -> None:
        self.plan, self.step, self.best_gain = plan, 0, -np.inf
        self.network = network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        decaying = get_ema_multi_avg_fn(_AVERAGING)  # type: ignore[no-untyped-call]
        self.average = AveragedModel(network, multi_avg_fn=decaying)
        inner = [w for w in network.parameters() if w.ndim == 4 and min(w.shape[:2]) > 8]
        rest = [w for w in network.parameters() if not any(w is other for other in inner)]
        self._optimisers = [
            Muon(inner, plan.learning_rate, weight_decay=0.02),
            torch.optim.Adam(rest, plan.learning_rate / 6, betas=(0.9, 0.99), fused=True),
        ]

    def train(self, objective: Objective, pause_every: int) -> Iterator[int]:
        """Take the remaining steps, yielding now and then and after the last."""
        while self.step < self.plan.steps:
            rng = np.random.default_rng([self.plan.seed, self.step])
            self._learn(objective.loss(self.network, self.step, rng))
            self.step += 1
            if self.step % pause_every == 0 or self.step == self.plan.steps:
                objective.forget()  # so that a checkpoint holds all that the run depends on
                yield self.step

    def save(self, path: Path) -> None:
        """Write a checkpoint, whole or not at all."""
        state = {name: part.state_dict() for name, part in self._parts().items()}
        with writing(path) as stream:
            progress = {"plan": vars(self.plan), "step": self.step, "best_gain": self.best_gain}
            torch.save(state | progress, stream)

    def resume(self, path: Path) -> None:
        """Go on from a checkpoint of the same plan."""
        with reading(path, "a checkpoint"):
            state = torch.load(path, weights_only=True)
            if changed := [
                k for k, value in vars(self.plan).items() if state["plan"].get(k) != value
            ]:
                raise InputError(
                    f"{path} is from a run that differs in its {' and '.join(changed)}; repeat "
                    "that run's command, or choose another output"
                )
            for name, part in self._parts().items():
                part.load_state_dict(state[name])
            self.step, self.best_gain = state["step"], state["best_gain"]

    def _parts(self) -> dict[str, Any]:
        muon, adam = self._optimisers
        return {"network": self.network, "average": self.average, "muon": muon, "adam": adam}

    def _learn(self, loss: Tensor) -> None:
        left = 1 - self.step / self.plan.steps
        pace = min((self.step + 1) / _WARM_UP_STEPS, 1, left / _DECAYING_SHARE)
        self.network.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        if not torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0).isfinite():
            return  # one freak scene must not end a run of hours
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = pace * optimiser.defaults["lr"]
            optimiser.step()
        self.average.update_parameters(self.network)
