"""The baseline for a robot node's cost: the topics of robot_3 in plain rclpy, and no maths."""

from contextlib import suppress

import rclpy
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import JointState

rclpy.init()
node = rclpy.create_node("plain")
node.create_subscription(Odometry, "/robot_3/odom", lambda _: None, 10)
for neighbour in (2, 4, 5):
    node.create_subscription(JointState, f"/robot_{neighbour}/estimate", lambda _: None, 10)
forces = node.create_publisher(WrenchStamped, "/plain/force", 10)
estimates = node.create_publisher(JointState, "/plain/estimate", 10)
force, estimate = WrenchStamped(), JointState(position=[0.0] * 10)


def tick() -> None:
    force.header.stamp = estimate.header.stamp = node.get_clock().now().to_msg()
    forces.publish(force)
    estimates.publish(estimate)


node.create_timer(0.02, tick)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
