"""What the core believes about the sensors, and learns from charging them."""
