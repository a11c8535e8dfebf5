from solvers import Breakdown


def euler(dt, rate=1.0):
    if dt * rate > 2:
        raise Breakdown("unstable")
    return {"y": (1 - rate * dt) ** round(1 / dt)}
