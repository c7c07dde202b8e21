#!/usr/bin/env python3
"""Write tests/data/mbar.json: histograms of biased runs, and what pymbar makes of their samples.

It needs numpy and pymbar.
"""

import json
from pathlib import Path

import numpy as np
import pymbar

BIASES = [(0.0, 0.0), (9.0, 0.3), (16.0, 0.12), (24.0, 0.07), (34.0, 0.045), (45.0, 0.03)]


def main() -> None:
    random, grid = np.random.default_rng(1), np.arange(1.0, 100.0)
    free_energy = 4.29 * grid ** (2 / 3) - 3.47 * grid ** (1 / 3) - 0.625 * grid
    chains = []
    for index, (target, spring) in enumerate(BIASES):
        weights = np.exp(-free_energy - 0.5 * spring * (grid - target) ** 2)
        chains.append(random.choice(grid, size=3000 - 400 * index, p=weights / weights.sum()))
    samples = np.concatenate(chains)
    energies = np.array([0.5 * spring * (samples - target) ** 2 for target, spring in BIASES])
    solution = pymbar.MBAR(energies, [len(chain) for chain in chains], relative_tolerance=1e-12)
    sizes = np.unique(samples)
    # A state that allows one size alone lies −ln p above the unbiased one.
    alone = [np.where(samples == size, 0.0, np.inf) for size in sizes]
    found = solution.compute_perturbed_free_energies(np.array([energies[0], *alone]))
    reference = {
        "sizes": sizes.tolist(),
        "runs": [
            [{"target": target, "spring": spring}, [int((chain == size).sum()) for size in sizes]]
            for (target, spring), chain in zip(BIASES, chains, strict=True)
        ],
        "log_probabilities": (-found["Delta_f"][0, 1:]).tolist(),
        "error": found["dDelta_f"][0, -1],
    }
    Path(__file__).with_name("mbar.json").write_text(json.dumps(reference) + "\n")


if __name__ == "__main__":
    main()
