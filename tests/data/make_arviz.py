#!/usr/bin/env python3
"""Write tests/data/arviz.json: chains of whole sizes, with ArviZ's R-hat and bulk effective sample size.

It needs numpy and arviz.
"""

import json
from pathlib import Path

import arviz
import numpy as np


def case(seed: int, length: int, memory: float, offset: float, spread: float) -> dict[str, object]:
    """Four chains. The last is shifted by `offset`, and is `spread` times as wide."""
    random = np.random.default_rng(seed)
    slow = random.normal(size=(4, length))
    for at in range(1, length):
        slow[:, at] = memory * slow[:, at - 1] + (1 - memory**2) ** 0.5 * slow[:, at]
    slow[3] = offset + spread * slow[3]
    chains = np.round(30 + 4 * slow + random.normal(size=slow.shape)).astype(int)
    return {
        "chains": chains.tolist(),
        "r_hat": float(arviz.rhat(chains, method="rank")),
        "effective_samples": float(arviz.ess(chains, method="bulk")),
    }


def main() -> None:
    cases = [case(1, 300, 0.0, 0, 1), case(2, 401, 0.9, 0, 1), case(3, 200, 0.8, 2, 1), case(4, 200, 0.5, 0, 3)]
    Path(__file__).with_name("arviz.json").write_text(json.dumps(cases, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
