"""A board for the Python twin that is a ROS 2 robot with Nav2, reached through rosbridge."""
