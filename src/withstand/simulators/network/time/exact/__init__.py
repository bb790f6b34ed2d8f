"""Exact time: a scenario advances from one change to the next.

A span lasts from one known change to the next: a failure, the start or end of a repair, or a step of a profile. Within
it, one dispatch gives constant rates, unless a repair is gradual. The span is then integrated in pieces, in each of
which the rates are parabolas. A buffer that becomes empty or full ends the span early.
"""
