"""The control law: plain NumPy, for a batch of agents, with no ROS, clock, file or print.

A robot steps a batch of one. In shapes, B is the batch, N the team, n the order, m the size of
the basis and d the dimension.
"""
