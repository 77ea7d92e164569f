"""The wire to ROS 2: rosbridge's WebSocket, and the messages that need more than reading."""
