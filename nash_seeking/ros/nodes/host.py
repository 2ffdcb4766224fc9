"""Tick the nodes of one process, on the ROS clock or in lockstep, until asked to stop."""

import gc
import inspect
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import rclpy
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from nash_seeking.errors import InputError
from nash_seeking.onboard.pilot import STOP_REPEATS
from nash_seeking.ros.nodes.team_node import TeamNode
from nash_seeking.ros.topics.mailbox import wait_for_any
from nash_seeking.signals import StopRequest

_SERVE_EVERY = 0.15  # seconds between turns of the executor, which answers the services
_LONGEST_STEP = 60.0  # seconds; a longer gap is a suspended computer, or a jump of /clock
_LONGEST_WAIT = 0.05  # so that a request to stop is seen
_CLOCK_TIMEOUT = 2.0  # seconds without /clock moving after which robots are stopped
_START_UP = 10.0  # seconds more patience before the first tick

AnyNode = TypeVar("AnyNode", bound=TeamNode)


def host(
    make_nodes: Callable[[], Sequence[AnyNode]], ros_arguments: list[str], stop: StopRequest
) -> Sequence[AnyNode]:
    try:
        # rclpy's own handlers would shut ROS down before a robot could send its stop command.
        rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS could not start: {error}") from None
    nodes: Sequence[AnyNode] = ()
    try:
        nodes = make_nodes()
        loop = _Loop(nodes, stop)
        gc.freeze()  # or one search of all this for garbage would cost several ticks
        with np.errstate(all="ignore"):
            if nodes[0].lockstep:
                loop.in_lockstep()
            else:
                loop.on_the_clock()
    except InvalidParameterTypeException as error:
        raise InputError(f"--ros-args: {error}") from None
    finally:
        for _ in range(STOP_REPEATS):
            for node in nodes:
                node.halt()
            time.sleep(0.02)
        for node in nodes:
            node.close()
            node.destroy_node()
        rclpy.try_shutdown()
    return nodes


class _SteadyClock:
    """It runs as the ROS clock does, from zero, but takes no part in its jumps."""

    def __init__(self, node: TeamNode) -> None:
        self._clock, self._period = node.get_clock(), node.period
        self._last: float | None = None
        self._steady = 0.0

    @property
    def is_simulated(self) -> bool:
        return bool(self._clock.ros_time_is_active)

    def read(self) -> tuple[float, float]:
        """The ROS time, which is zero until /clock has come, and the steady time."""
        now = self._clock.now().nanoseconds / 1e9
        source = now if self.is_simulated else time.monotonic()
        if self._last:
            step = source - self._last
            self._steady += step if 0 <= step < _LONGEST_STEP + self._period else self._period
        self._last = source
        return now, self._steady


class _Loop:
    def __init__(self, nodes: Sequence[TeamNode], stop: StopRequest) -> None:
        self._nodes, self._stop = nodes, stop
        self._executor = SingleThreadedExecutor()
        self._served = time.monotonic()
        for node in nodes:
            self._executor.add_node(node)

    def on_the_clock(self) -> None:
        inspect.stack()  # rclpy's logger does this, and the first time takes several ticks
        first, moved = self._nodes[0], time.monotonic()
        clock, period, due = _SteadyClock(first), first.period, 0.0
        while not self._stop and not first.finished:
            now, steady = clock.read()
            if steady >= due - 1e-3 * period and now > 0:
                elapsed = int((steady - due) / period + 1e-3) + 1
                for node in self._nodes:
                    node.elapsed_ticks, node.steady = elapsed, steady
                    node.tick(now)
                    node.ticks += 1
                due, moved = due + elapsed * period, time.monotonic()
                self._serve()
            elif clock.is_simulated:
                self._executor.spin_once(timeout_sec=_LONGEST_WAIT)
                if time.monotonic() - moved > _CLOCK_TIMEOUT + period:
                    moved = time.monotonic()
                    first.complain("clock", "use_sim_time is set, and /clock is silent or still")
                    for node in self._nodes:
                        node.halt()
            else:
                time.sleep(min(due - steady, _LONGEST_WAIT))

    def in_lockstep(self) -> None:
        first, moved = self._nodes[0], time.monotonic()
        while not self._stop and not first.finished:
            active = [node for node in self._nodes if node.has_ticks_left()]
            missing = [[box for box in node.awaited() if not box.has_mail()] for node in active]
            ready = [node for node, boxes in zip(active, missing, strict=True) if not boxes]
            for node in ready:
                node.steady = node.ticks / node.scenario.rate
                node.tick(node.steady)
                node.ticks += 1
                moved = time.monotonic()
            self._serve()
            if ready:
                continue
            if not active:
                time.sleep(_LONGEST_WAIT)
                continue
            # A node needs all of its mailboxes, so waiting on one of them loses no time.
            wait_for_any(first, [boxes[-1] for boxes in missing], _LONGEST_WAIT)
            if time.monotonic() - moved > first.patience + _START_UP * (first.ticks <= 1):
                stalled = zip(active, missing, strict=True)
                senders = dict.fromkeys(b.sender for n, boxes in stalled for b in n.culprits(boxes))
                first.complain("stall", f"lockstep is waiting for {', '.join(senders)}")

    def _serve(self) -> None:
        if time.monotonic() - self._served > _SERVE_EVERY:
            self._served = time.monotonic()
            answered = -1  # a turn answers one request, and a whole team may have been paused
            while answered < (answered := sum(node.requests for node in self._nodes)):
                self._executor.spin_once(timeout_sec=0)
