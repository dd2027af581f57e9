"""Models of the RP2 chips and the sensors, which run in MicroPython under the real drivers.

They follow the chips' register descriptions and import nothing of the firmware. What a chip would not take is an
AssertionError. They are no proof of silicon: a model and a driver can share a misreading.
"""
