"""The launch files through the ros2 command, after colcon build."""

import shutil
from pathlib import Path

import psutil
import pytest

import nash_seeking as ns
from support import ROOT, command, game

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not shutil.which("ros2"), reason="needs ROS 2's launch tools"),
]
LAUNCH = ["ros2", "launch", "nash_seeking"]


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "launch").glob("*.py")))
def test_every_argument_is_described(ros, name):
    shown = ros.start(name, "--show-args", program=LAUNCH)
    assert shown.wait() == 0
    assert "'use_sim_time'" in shown.output
    assert "no description given" not in shown.output


@pytest.mark.parametrize("name", ["sensor_network", "inventory", "van_der_pol"])
def test_an_example_runs_to_its_end_with_the_given_arguments(ros, name):
    arguments = [
        "clock:=lockstep",
        "duration:=1",
        "adaptation:=off",
        "out:=my run",
        "robots_per_process:=10",
        "bag:=true",
    ]
    launch = ros.start(
        f"{name}.launch.py", *arguments, program=LAUNCH, DISPLAY="", WAYLAND_DISPLAY=""
    )
    assert launch.wait() == 0
    assert "rviz is not opened, because" in launch.output
    assert Path("my run/bag").is_dir() or "ros2bag is not installed" in launch.output
    assert "process has died" not in launch.output
    run = ns.load_run("my run")
    assert run.times[-1] == 1
    assert not run.theta_hat.any()


@pytest.mark.parametrize(
    ("argument", "message"),
    [("set:=seeker.alpha=200", "alpha = 200 is too large"), ("clock:=fast", "real or lockstep")],
)
def test_a_failure_gives_a_message_and_an_exit_status(ros, argument, message):
    from support.ros import saved

    launch = ros.start(
        "scenario.launch.py", f"scenario:={saved(game())}", "rviz:=false", argument, program=LAUNCH
    )
    assert launch.wait() == 1
    assert message in launch.output
    assert "Traceback" not in launch.output


def test_one_robot_from_its_own_file_which_ends_with_its_launch(ros):
    from support.ros import Outputs, saved

    assert command("split", saved(game(agents=1)), "--out", "team").returncode == 0
    outputs = Outputs(ros, 1)
    ros.start("plant", "team/whole-team.yaml")
    launch = ros.start(
        "robot.launch.py", f"scenario:={Path('team/robot_1.yaml')}", "agent:=1", program=LAUNCH
    )
    outputs.settle([[1]], 1e-3)
    (robot,) = launch.process.children()
    launch.process.kill()
    ros.until(lambda: not robot.is_running() or robot.status() == psutil.STATUS_ZOMBIE, 20)
