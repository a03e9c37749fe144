"""Small studies for tests, and the pbdw command as a user runs it."""

import subprocess
import sys
from pathlib import Path

REFERENCE = Path(__file__).parent / "reference"
PBDW = [sys.executable, "-m", "pbdw_dist"]


def square(**tables):
    """The square on 289 nodes. Each given table is laid over the one here."""
    study = {
        "problem": {"kind": "helmholtz2d", "cells": 8, "order": 2},
        "truth": {"mu": [3.0, 5.8, 9.0]},
        "background": {"method": "pod", "train": 12},
        "sweep": {
            "update": ["variational", "imq"],
            "N": 3,
            "width": 0.03,
            "M": [6, 12, 20],
            "snr": [0, 0.05],
            "seeds": 3,
            "xi": [0, 1e-5, 1e-3, 1e-1],
        },
    }
    for name, table in tables.items():
        study[name] = study.get(name, {}) | table if isinstance(table, dict) else table
    return study


def pbdw(*arguments, cwd, expect=0, env=None):
    done = subprocess.run(
        [*PBDW, *map(str, arguments)], cwd=cwd, env=env, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
