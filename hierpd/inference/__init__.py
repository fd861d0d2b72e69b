"""Tests and intervals for interactions and effects. docs/findings.md states the guarantee.

`confirmation` is the way in. A `sample` of `variables` is fitted by `regression`; `forward_steps` finds the
terms that a pair must be tested beside, and `pair_tests` tests it, with the p-values of `score_tests`.
"""
