"""The ROS 2 node that switches a transmitter and turns its antenna for `wattrover robot nav2`.

Fill in `switch` and `turn`, and run it with the robot's own Python. Wire the switch so that it is off when this
process ends.
"""

import math
import time

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Float64

# Each message gives a Unix time up to 0.5 s ahead, at which RF must drop by itself. A longer one is a fault.
LONGEST_S = 0.6


class Transmitter(Node):
    def __init__(self) -> None:
        super().__init__("wattrover_transmitter")
        self._on_until_s = -math.inf
        self.create_subscription(Float64, "wattrover/transmit_until", self._hear, 1)
        self.create_subscription(Float64, "wattrover/antenna", lambda message: self.turn(message.data), 1)
        self.create_timer(0.05, self._apply, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def switch(self, on: bool) -> None:
        """Set the pin of the transmitter's power switch."""
        self.get_logger().info(f"RF {'on' if on else 'off'}", throttle_duration_sec=5)

    def turn(self, radians: float) -> None:
        """Set the servo. The angle counts counter-clockwise from straight ahead."""

    def _hear(self, message: Float64) -> None:
        left_s = message.data - time.time()
        self._on_until_s = time.monotonic() + left_s if left_s <= LONGEST_S else -math.inf
        self._apply()

    def _apply(self) -> None:
        self.switch(time.monotonic() < self._on_until_s)


if __name__ == "__main__":
    rclpy.init()
    node = Transmitter()
    try:
        rclpy.spin(node)
    finally:
        node.switch(False)
