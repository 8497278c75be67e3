"""Run the speed_direction case with several seeds, and print how much smaller the errors are than with u and v."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from wind_direction_paper import dart_py

KEYS = ("used", "observation_minus_background", "observation_minus_analysis", "analysis_error", "forecast_error")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("settings", nargs="*", metavar="GROUP.KEY=VALUE")
    arguments = parser.parse_args()
    summaries = []
    for seed in range(1, arguments.seeds + 1):
        with tempfile.TemporaryDirectory() as folder:
            settings = (f"--set={setting}" for setting in (f"dart_py.seed={seed}", *arguments.settings))
            dart_py("run", "speed_direction", "--out", folder, *settings)
            summaries.append(json.loads(Path(folder, "summary.json").read_text()))
    for name in summaries[0]["by_type"]:
        print(f"{name:32}{'angle':>9}{'uv':>9}   fall, and its range")
        for key in KEYS:
            ours, theirs = np.array([[run["by_type"][name][key] for run in (s, *s["compared"])] for s in summaries]).T
            falls = 1 - ours / theirs
            fall = f"{falls.mean():.0%}, {falls.min():.0%} to {falls.max():.0%}"
            print(f"  {key:30}{ours.mean():9.5g}{theirs.mean():9.5g}   {fall}")


if __name__ == "__main__":
    main()
