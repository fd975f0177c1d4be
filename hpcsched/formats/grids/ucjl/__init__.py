"""Instances of UnitCommitment.jl, with one JSON file for each scenario.

Its costs, prices, ramps and losses are for one time step, and ours are for an hour.

A. S. Xavier, A. M. Kazachkov, O. Yurdakul, J. He and F. Qiu (2024). UnitCommitment.jl: a Julia/JuMP
optimization package for security-constrained unit commitment.
"""
