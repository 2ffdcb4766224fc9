"""One robot on its own computer, from the file that nash-seeking split wrote for it."""

import os
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from nash_seeking.errors import RunError
from nash_seeking.signals import PARENT_VARIABLE


def pass_on_failure(event: Any, context: LaunchContext) -> None:
    if event.returncode and not context.is_shutdown:
        raise RunError(f"the robot ended with exit status {event.returncode}")


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", description="A scenario with this robot's cost."),
            DeclareLaunchArgument("agent", description="This robot's number, from 1."),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Follow /clock."
            ),
            Node(
                package="nash_seeking",
                executable="nash-seeking",
                exec_name="robot",
                arguments=[
                    "robot",
                    LaunchConfiguration("scenario"),
                    "--agent",
                    LaunchConfiguration("agent"),
                ],
                parameters=[{"use_sim_time": LaunchConfiguration("use_sim_time")}],
                output="screen",
                additional_env={PARENT_VARIABLE: str(os.getpid())},
                on_exit=pass_on_failure,
            ),
        ]
    )
