"""The real launch file under launch_testing. It skips where the launch tools are missing."""

import os
import tempfile
import unittest
from pathlib import Path

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="needs ROS 2's launch tools")


@pytest.mark.ros
@pytest.mark.launch_test
def generate_test_description():
    import launch_testing.actions
    from ament_index_python.packages import get_package_share_directory
    from launch import LaunchDescription
    from launch.actions import IncludeLaunchDescription
    from launch.launch_description_sources import PythonLaunchDescriptionSource

    from support.ros import private_domain

    domain, out = private_domain(), Path(tempfile.mkdtemp(), "run")
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    path = Path(get_package_share_directory("nash_seeking"), "launch/sensor_network.launch.py")
    arguments = {"clock": "lockstep", "rviz": "false", "duration": "600", "out": str(out)}
    included = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(path)), launch_arguments=arguments.items()
    )
    description = LaunchDescription([included, launch_testing.actions.ReadyToTest()])
    return description, {"domain": domain, "out": out}


class TestRunningTeam(unittest.TestCase):
    def test_topics_markers_and_convergence(self, domain):
        from nav_msgs.msg import Odometry
        from visualization_msgs.msg import MarkerArray

        from support import SENSOR_EQUILIBRIUM, SENSOR_NEIGHBOURS, distance
        from support.ros import Session
        from support.rviz import SENSOR_NAMESPACES, assert_valid

        ros = Session(domain)
        self.addCleanup(ros.close)
        scenes = ros.listen(MarkerArray, "/markers", qos=1)
        feeds = [ros.listen(Odometry, f"/robot_{k}/odom") for k in SENSOR_NEIGHBOURS]
        ros.until(lambda: all(feed and feed[-1].header.stamp.sec >= 70 for feed in feeds), 280)
        positions = [feed[-1].pose.pose.position for feed in feeds]
        assert distance([(p.x, p.y) for p in positions], SENSOR_EQUILIBRIUM) < 1e-3
        topics = dict(ros.node.get_topic_names_and_types())
        assert topics["/diagnostics"] == ["diagnostic_msgs/msg/DiagnosticArray"]
        for k, neighbours in SENSOR_NEIGHBOURS.items():
            assert topics[f"/robot_{k}/force"] == ["geometry_msgs/msg/WrenchStamped"]
            listeners = ros.node.get_subscriptions_info_by_topic(f"/robot_{k}/estimate")
            assert {info.node_namespace for info in listeners} == {
                f"/robot_{j}" for j in neighbours
            }
        assert_valid(scenes[-1])
        assert {marker.ns for marker in scenes[-1].markers} == SENSOR_NAMESPACES


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        import launch_testing.asserts

        assert len(proc_info.process_names()) == 7
        launch_testing.asserts.assertExitCodes(proc_info)

    def test_the_recording_and_the_report_are_kept(self, out):
        import nash_seeking as ns

        assert ns.load_run(out).summary["final_error"] < 1e-3
        assert (out / "report.html").is_file()
