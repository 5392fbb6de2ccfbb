"""Fitting a network to tables of examples, with PyTorch."""

from collections.abc import Callable

import numpy as np
import torch

from tuning.direct.examples import ROWS, RUN
from xr_tobs.correction.model.direct.distribution import BETWEEN, OUTPUTS, Support, mixture
from xr_tobs.correction.model.direct.features import CLIMATE
from xr_tobs.correction.model.direct.weights import Weights, alone, standardised, with_neighbours

Batch = dict[str, torch.Tensor]
WIDTH = 160
_NEIGHBOUR_WIDTHS = 64, 48, 96  # for the station, each neighbour, and all together
_RUNS_A_BATCH = 40
_RATE, _DECAY = 0.004, 0.2
_BLUR = 0.15  # standard deviations
_SQUARED_ERROR, _ERROR_OF_A_RUN = 0.6, 2.0  # their weights in the loss, beside the log-likelihood


def standardise(examples: dict[str, np.ndarray], name: str) -> Weights:
    """Scale a table of features in place, and return its means and standard deviations."""
    table = examples[name]
    sample = np.moveaxis(table[:: len(table) // 3000 + 1].astype(np.float32), -2, 0).reshape(
        table.shape[-2], -1
    )
    moments = {
        "mean": sample.mean(axis=1),
        "sd": np.maximum(sample.std(axis=1), 0.2 * (abs(sample).max(axis=1) / 2).clip(0.05, 1)),
    }
    scales = {
        f"{name}_{key}": value[:, None].astype(np.float16).astype(np.float32)
        for key, value in moments.items()
    }
    for start in range(0, len(table), 256):
        part = torch.from_numpy(table[start : start + 256])
        part.copy_(torch.from_numpy(standardised(scales, name, part.float().numpy())))
    return scales


def layers(**shapes: tuple[int, int]) -> Weights:
    """Random weights for each layer's (outputs, inputs). Those of an output layer start at zero."""
    weights = {}
    for name, shape in shapes.items():
        weights[name] = torch.randn(shape) / shape[1] ** 0.5 * (not name.endswith("output"))
        weights[f"{name}_bias"] = torch.zeros(shape[0], 1)
    return weights


def batch_of(examples: dict[str, np.ndarray], chosen: np.ndarray) -> Batch:
    """Some runs laid end to end."""
    return {
        name: torch.from_numpy(table[chosen]).movedim(0, -2).flatten(-2)
        for name, table in examples.items()
        if name != "fold"
    }


def blur(inputs: torch.Tensor) -> None:
    """Add noise to each run's climate, by which the network could otherwise learn its stations by heart."""
    climate = inputs[CLIMATE].unflatten(-1, (-1, RUN))
    climate += _BLUR * torch.randn(*climate.shape[:2], 1)


def losses(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """The negative log-likelihood, the squared error of a day, and that of a run's mean."""
    start, width, possible, highest, *singles = targets.float().split(list(ROWS.values()))
    shared, truth, outcome, place, unread, weight = (each[0] for each in singles)
    shared[:, RUN - 1 :: RUN] = 0
    allowed = Support(start, width, possible, highest > 0, shared)
    raw = mixture(outputs, possible, torch)
    chances, outcome = raw.consistent(allowed, torch), outcome.long()[None]
    likelihood = torch.log(chances.probability.gather(0, outcome)[0] + 1e-7)
    likelihood = likelihood + (unread >= 0) * torch.log(
        1e-6 + torch.where(unread > 0, raw.unread, 1 - raw.unread)
    )
    ranged, part = (place > 0) & (weight > 0), (outcome - BETWEEN).clamp(min=0)
    location, size = (each.gather(0, part)[0][ranged] for each in (raw.location, raw.concentration))
    a, b, t = location * size, (1 - location) * size, place[ranged]
    density = (a - 1) * t.log() + (b - 1) * torch.log1p(-t) + size.lgamma() - a.lgamma() - b.lgamma()
    error, total = chances.departure(allowed) - truth, weight.sum()
    of_runs = (weight * error).reshape(2, -1, RUN).sum(-1) ** 2 / RUN
    fit = (weight * likelihood).sum() + (weight[ranged] * density).sum()
    return torch.stack([-fit, (weight**2 * error**2).sum(), of_runs.sum()]) / total


def fit(
    weights: Weights,
    network: Callable[[Weights, Batch], torch.Tensor],
    examples: dict[str, np.ndarray],
    without: int | None,
    steps: int,
) -> Weights:
    """Train on all folds but one. The rate falls to zero, which leaves little noise in the mean error."""
    rng, rows = np.random.default_rng(0), np.flatnonzero(examples["fold"] != without)
    inner = [name for name in weights if not name.endswith(("bias", "output"))]
    for each in weights.values():
        each.requires_grad_()
    optimisers = [
        torch.optim.Muon(
            [weights[name] for name in inner], _RATE, _DECAY, ns_steps=4, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.Adam(
            [each for name, each in weights.items() if name not in inner], _RATE, (0.9, 0.98), fused=True
        ),
    ]
    balance = torch.tensor([1, _SQUARED_ERROR, _ERROR_OF_A_RUN])
    for step in range(steps):
        batch = batch_of(examples, rng.choice(rows, _RUNS_A_BATCH))
        blur(batch["input" if "input" in batch else "context"])
        outputs = network({name: each.bfloat16() for name, each in weights.items()}, batch)
        (losses(outputs.float(), batch["targets"]) @ balance).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 2.0, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = _RATE * min((step + 1) / 50, 1 - step / steps)
            optimiser.step()
            optimiser.zero_grad()
    with torch.no_grad():
        for name, chosen in (("trained on", rows), ("left out", np.flatnonzero(examples["fold"] == without))):
            batches = [batch_of(examples, part) for part in np.array_split(chosen[:4000], 20) if len(part)]
            if scores := [losses(network(weights, each), each["targets"]) for each in batches]:
                print(f"  losses, {name}:", torch.stack(scores).mean(0).numpy().round(4), flush=True)
    return {name: each.detach().numpy() for name, each in weights.items()}


def _alone(weights: Weights, batch: Batch) -> torch.Tensor:
    return alone(weights, batch["input"].to(weights["input"].dtype), torch)


def fit_alone(examples: dict[str, np.ndarray], without: int | None, steps: int) -> Weights:
    torch.manual_seed(0)
    square, inputs = (WIDTH, WIDTH), examples["input"].shape[1]
    weights = layers(input=(WIDTH, inputs), second=square, third=square, output=(2 * OUTPUTS, WIDTH))
    start = [1.5, 0, 0, 0, 0, 0, -1.5, -2, -4.5, -3.5, -3, 0]  # rough values for each output
    weights["output_bias"] += torch.tensor(start).repeat_interleave(2)[:, None]
    return fit(weights, _alone, examples, without, steps)


def _with_neighbours(weights: Weights, batch: Batch) -> torch.Tensor:
    tables = (batch[name].to(weights["pair"].dtype) for name in ("context", "pair", "present"))
    return batch["outputs"].float() + with_neighbours(weights, *tables, torch).float()


def fit_with_neighbours(examples: dict[str, np.ndarray], without: int | None, steps: int) -> Weights:
    torch.manual_seed(0)
    own, each, joint = _NEIGHBOUR_WIDTHS
    weights = layers(
        context=(own, examples["context"].shape[1]),
        pair=(each, examples["pair"].shape[2]),
        context_to_pair=(each, own),
        pair_second=(each, each),
        attention_output=(1, each),
        joint=(joint, own + each),
        joint_second=(joint, joint),
        joint_output=(2 * OUTPUTS, joint),
    )
    return fit(weights, _with_neighbours, examples, without, steps)
