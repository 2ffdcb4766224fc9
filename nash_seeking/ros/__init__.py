"""The nodes, and the ways to start them. No other subpackage imports ROS."""
