"""Ways to move bytes: MQTT, serial ports, ptys and the embedded broker."""
