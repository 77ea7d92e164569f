"""Policies under which a sensor requests a charge, and a robot comes to fill that one sensor.

The stop allows for the drain on the way and during the charge. A robot that could not get home from the sensor with
its reserve refills first. If one battery cannot fill the sensor, the stop is split into trips, and the drain between
them is not replaced.
"""
