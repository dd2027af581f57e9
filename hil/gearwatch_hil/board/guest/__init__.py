"""Runs the firmware on MicroPython or CPython, and stands in for the chip around it.

Its process imports it as the top-level package `guest`, so it imports only the firmware and what MicroPython has.

The parent drives it in steps. Each step sets the clock, brings the signal up to that moment in the file `signals`, and
then hands over what the host has sent. The firmware runs until it has nothing to do, and the parent gets what it wrote.
So the board keeps exact time however busy the computer is. It exits when its standard input closes, which happens
however the parent ends.
"""
