"""Linear systems with periodic coefficients.

Khang and Dien, "Parametric vibration analysis of transmission mechanisms using numerical methods", 2012.
"""
