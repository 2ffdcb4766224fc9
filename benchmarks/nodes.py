"""What a robot node costs beside a plain one, and fifty robots in lockstep. Needs ROS."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measuring import table
from nash_seeking.ros.environment import claim_domain, loopback_only

_COMMAND = [sys.executable, "-m", "nash_seeking"]
_WARM_UP, _WINDOW, _RATE = 20, 40, 50


def main() -> None:
    environment = os.environ | loopback_only() | {"ROS_DOMAIN_ID": str(claim_domain(None))}
    _cost(environment)
    _fifty(environment | {"ROS_DOMAIN_ID": ""})


def _cost(environment: dict[str, str]) -> None:
    commands = [[*_COMMAND, "robot", "sensor_network", "--agent", k] for k in "31245"]
    commands += [
        [*_COMMAND, "plant", "sensor_network"],
        [sys.executable, "-m", "benchmarks.plain_node"],
    ]
    children = [psutil.Popen(c, env=environment, stderr=subprocess.DEVNULL) for c in commands]
    try:
        pair = children[0], children[-1]
        time.sleep(_WARM_UP)
        before = [(sum(p.cpu_times()[:2]), p.memory_info().rss / 2**20) for p in pair]
        time.sleep(_WINDOW)
        after = [(sum(p.cpu_times()[:2]), p.memory_info().rss / 2**20) for p in pair]
    finally:
        for child in children:
            child.terminate()
        psutil.wait_procs(children, 10)
    ours, plain = (
        1e3 * (b[0] - a[0]) / (_WINDOW * _RATE) for a, b in zip(before, after, strict=True)
    )
    table(
        ("", "robot_3", "Plain node", "Ratio"),
        [
            ("CPU a tick (ms)", ours, plain, ours / plain),
            ("Memory (MB)", after[0][1], after[1][1], after[0][1] / after[1][1]),
            (
                f"Its growth in {_WINDOW} s (MB)",
                after[0][1] - before[0][1],
                after[1][1] - before[1][1],
                "",
            ),
        ],
    )


def _fifty(environment: dict[str, str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        team = ["swarm", "--set", "agents=50", "--set", "duration=10", "--clock", "lockstep"]
        subprocess.run(
            [*_COMMAND, "run", *team, "--out", folder],
            env=environment,
            capture_output=True,
            check=True,
            timeout=900,
        )
        elapsed = time.perf_counter() - start
        summary = json.loads(Path(folder, "summary.json").read_text())
    table(
        ("Robots in lockstep", "Settle in (simulated s)", "Final error", "Wall time for 10 s (s)"),
        [(50, summary["settling_time"], summary["final_error"], elapsed)],
    )
