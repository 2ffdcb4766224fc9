"""Five robots on five hosts: network namespaces on a bridge of their own, with no way out."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import nash_seeking as ns
from support import COMMAND, SENSOR_EQUILIBRIUM, command, distance
from support.waiting import wait_until

pytestmark = pytest.mark.ros

# Fast DDS would otherwise see that all hosts are one machine, and use shared memory.
UDP_ONLY = """<?xml version="1.0"?>
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors><transport_descriptor>
    <transport_id>udp</transport_id><type>UDPv4</type>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="host" is_default_profile="true"><rtps>
    <userTransports><transport_id>udp</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
    <builtin><initialPeersList>{peers}</initialPeersList></builtin>
  </rtps></participant>
</profiles>"""


class Hosts:
    """Host 0 is the world, with the plant and the monitor. Hosts 1 to 5 are the robots."""

    def __init__(self):
        self.switch, *self.names = (f"nash{os.getpid()}-{k}" for k in ("switch", *range(6)))
        self.addresses = [f"10.77.0.{k + 10}" for k in range(6)]

    def ip(self, *arguments, **options):
        return subprocess.run(
            ["ip", *arguments], check=True, capture_output=True, text=True, **options
        ).stdout

    def build(self):
        self.ip("-n", self.switch, "link", "add", "lan", "up", "type", "bridge")
        for k, (name, address) in enumerate(zip(self.names, self.addresses, strict=True)):
            self.ip("netns", "add", name)
            self.ip(
                "-n",
                self.switch,
                "link",
                "add",
                f"p{k}",
                "type",
                "veth",
                "peer",
                "eth0",
                "netns",
                name,
            )
            self.ip("-n", self.switch, "link", "set", f"p{k}", "master", "lan", "up")
            self.ip("-n", name, "address", "add", f"{address}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                self.ip("-n", name, "link", "set", device, "up")

    def drop(self, host, senders, percent):
        addresses = ", ".join(self.addresses[k] for k in senders)
        rule = f"ip saddr {{ {addresses} }} numgen random mod 100 <= {percent - 1} counter drop;"
        rules = f"""flush ruleset
            table ip faults {{ chain input {{ type filter hook input priority 0; {rule} }}; }}"""
        self.ip("netns", "exec", self.names[host], "nft", "-f", "-", input=rules)

    def dropped(self, host):
        rules = self.ip("netns", "exec", self.names[host], "nft", "list", "ruleset")
        return int(rules.split("packets")[1].split()[0])


@pytest.fixture
def hosts():
    made = Hosts()
    if not shutil.which("ip") or not shutil.which("nft"):
        pytest.skip("needs iproute2 and nftables")
    if subprocess.run(["ip", "netns", "add", made.switch], capture_output=True).returncode:
        pytest.skip("needs the privilege to make network namespaces")
    try:
        made.build()
        yield made
    finally:
        for name in (made.switch, *made.names):
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_five_hosts_with_packet_loss_and_a_partition(hosts, ros):
    assert (
        command("split", "sensor_network_fast", "--set", "duration=600", "--out", "team").returncode
        == 0
    )
    peers = "".join(
        f"<locator><udpv4><address>{a}</address></udpv4></locator>" for a in hosts.addresses
    )
    profile = Path("udp.xml").resolve()
    profile.write_text(UDP_ONLY.format(peers=peers))

    def start(host, *arguments):
        return ros.start(
            *arguments,
            program=["ip", "netns", "exec", hosts.names[host], *COMMAND],
            ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
            ROS_LOCALHOST_ONLY="0",
            FASTRTPS_DEFAULT_PROFILES_FILE=str(profile),
        )

    for k in (1, 5):
        hosts.drop(k, (2, 3, 4), 100)
    for k in (2, 3, 4):
        hosts.drop(k, (1, 5), 100)
    robots = [start(k, "robot", f"team/robot_{k}.yaml", "--agent", k) for k in range(1, 6)]
    start(0, "plant", "team/whole-team.yaml", "--wait-for-team")
    monitor = start(0, "monitor", "team/whole-team.yaml", "--out", "out")
    wait_until(
        lambda: (
            "no estimate from robot_3, robot_4" in robots[4].log and monitor.log.count("t =") > 2
        )
    )
    assert distance(ns.load_run("out").strategies[-1], SENSOR_EQUILIBRIUM) > 0.1

    for k in range(1, 6):
        hosts.drop(k, range(1, 6), 30)

    def errors():
        return [float(line.split()[-1]) for line in monitor.log.splitlines() if "farthest" in line]

    wait_until(lambda: max(errors()[-2:]) < 3e-3, 150)
    assert distance(ns.load_run("out").strategies[-1], SENSOR_EQUILIBRIUM) < 1e-3
    assert hosts.dropped(3) > 100
