"""What rviz2 requires of markers, after its marker_common.cpp and its marker classes."""

import math


def assert_valid(array):
    identities = [(marker.ns, marker.id) for marker in array.markers]
    assert len(set(identities)) == len(identities)
    for marker in array.markers:
        pose, scale, colour = marker.pose, marker.scale, marker.color
        vectors = [pose.position, pose.orientation, scale, *marker.points]
        assert all(math.isfinite(v.x + v.y + v.z) for v in vectors), marker.ns
        assert marker.header.frame_id == "map"
        if marker.action == marker.DELETE:
            continue
        turn = pose.orientation
        assert math.isclose(math.hypot(turn.x, turn.y, turn.z, turn.w), 1)
        assert colour.a > 0
        assert all(0 <= part <= 1 for part in (colour.r, colour.g, colour.b, colour.a))
        if marker.type in (marker.LINE_LIST, marker.LINE_STRIP):
            assert scale.x > 0
            assert len(marker.points) >= 2
            assert marker.type == marker.LINE_STRIP or len(marker.points) % 2 == 0
        else:
            assert min(scale.x, scale.y, scale.z) > 0, marker.ns
        if marker.type == marker.ARROW:
            assert len(marker.points) == 2
            assert marker.points[0] != marker.points[1]
        if marker.type == marker.TEXT_VIEW_FACING:
            assert marker.text


SENSOR_NAMESPACES = {
    *("robots", "labels", "trails", "starts", "equilibria", "virtual_players", "links"),
    *("disturbance_true", "disturbance_estimated"),
}
