import time


def wait_until(condition, timeout=60, pause=lambda: time.sleep(0.02)):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not true after {timeout} s"
        pause()
    return value
