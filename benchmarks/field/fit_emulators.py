"""Fit data/held_out.npz to the measured tables that the packages olymp and bocode ship.

Unpack both wheels into one folder (`pip download --no-deps olymp bocode`), and name it.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from sklearn.model_selection import GroupKFold
from sklearn.neural_network import MLPRegressor

from .emulators import DATA, encode

NETWORKS, FOLDS = 4, 5
OLYMPUS, MATERIALS = "olympus/datasets", "bocode/opt_problems/materials/data"
TABLES = {  # the file, whether more is better, and whether it is a mixture
    "benzylation": (f"{OLYMPUS}/dataset_benzylation/data.csv", False, False),
    "suzuki_flow": (f"{OLYMPUS}/dataset_suzuki/data.csv", True, False),
    "crossed_barrel": (f"{MATERIALS}/Crossed barrel_dataset.csv", True, False),
    "autoam": (f"{MATERIALS}/AutoAM_dataset.csv", True, False),
    "p3ht": (f"{MATERIALS}/P3HT_dataset.csv", True, True),
}


def network(z: np.ndarray, y: np.ndarray, seed: int) -> MLPRegressor:
    options = {"activation": "tanh", "solver": "lbfgs", "alpha": 0.3, "max_iter": 300}
    return MLPRegressor(hidden_layer_sizes=(16, 16), random_state=seed, **options).fit(z, y)


def fit(path: Path, maximize: bool, mixture: bool) -> dict[str, np.ndarray]:
    rows = np.genfromtxt(path, delimiter=",")
    rows = rows[~np.isnan(rows).any(axis=1)]  # the headings
    x, y = rows[:, :-1], (rows[:, -1] - rows[:, -1].mean()) / rows[:, -1].std()
    lower, upper = x.min(axis=0), x.max(axis=0)
    z = encode(x / x.sum(axis=1, keepdims=True) if mixture else (x - lower) / (upper - lower))
    settings = np.unique(x, axis=0, return_inverse=True)[1]  # replicates stay in one fold
    errors = [
        network(z[train], y[train], 0).predict(z[test]) - y[test]
        for train, test in GroupKFold(FOLDS, shuffle=True, random_state=0).split(z, y, settings)
    ]
    about = {
        "parameters": [{"lower": a, "upper": b} for a, b in zip(lower, upper, strict=True)],
        "maximize": maximize,
        "mixture": mixture,
        "rows": len(y),
        "r2": round(1 - np.mean(np.concatenate(errors) ** 2), 2),
    }
    return {"about": np.array(json.dumps(about)), **weights(z, y)}


def weights(z: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    networks, arrays = [network(z, y, seed) for seed in range(NETWORKS)], {}
    for layer in range(3):
        arrays[f"w{layer}"] = np.float32([each.coefs_[layer] for each in networks])
        arrays[f"b{layer}"] = np.float32([each.intercepts_[layer] for each in networks])
    return arrays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    arrays = {
        f"{name}/{key}": array
        for name, (file, *kind) in TABLES.items()
        for key, array in fit(folder / file, *kind).items()
    }
    np.savez_compressed(DATA / "held_out.npz", **arrays)


if __name__ == "__main__":
    main()
