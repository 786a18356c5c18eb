"""A damped pendulum, as the function `swing` of pendulum.dam.

Each line of input has the length, the damping, the angle of release and the times. Each line of output has a
status and then the angle at each time.
"""

import math
import sys

GRAVITY = 9.81
STEPS_BETWEEN_TIMES = 10


def swing(length: float, damping: float, angle: float, times: list[float]) -> list[float]:
    """Integrates from rest by the classical Runge-Kutta method."""

    def pull(angle: float, speed: float) -> float:
        return -GRAVITY / length * math.sin(angle) - damping * speed

    angles = []
    now = speed = 0.0
    for time in times:
        step = (time - now) / STEPS_BETWEEN_TIMES
        for _ in range(STEPS_BETWEEN_TIMES):
            a = pull(angle, speed)
            b = pull(angle + step / 2 * speed, speed + step / 2 * a)
            c = pull(angle + step / 2 * (speed + step / 2 * a), speed + step / 2 * b)
            d = pull(angle + step * (speed + step / 2 * b), speed + step * c)
            angle += step * (speed + step / 6 * (a + b + c))
            speed += step / 6 * (a + 2 * b + 2 * c + d)
        angles.append(angle)
        now = time
    return angles


def main() -> None:
    for line in sys.stdin:
        length, damping, angle, *times = map(float, line.split())
        try:
            print(0, *swing(length, damping, angle, times), flush=True)
        except (ArithmeticError, ValueError):
            # A positive status rejects the proposal.
            print(1, flush=True)


if __name__ == "__main__":
    main()
