"""Tooth flanks from their line of action.

Niola and Quaremba, "The shape of the line of action optimized by means of DWT".
"""
