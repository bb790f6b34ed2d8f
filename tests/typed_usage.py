"""What a user's type checker must accept and refuse. mypy checks this file, and reports a needless `ignore`."""

from typing import assert_type

import numpy as np

import withstand


def accepted() -> None:
    model = assert_type(withstand.load("town"), withstand.ModelBase)
    assert_type(model.simulate(), withstand.Simulation | withstand.Recovery)
    assert_type(withstand.simulate(model).details.outputs, dict[str, float])
    study = withstand.analyze(model, 64, seed=np.random.default_rng(), method="lhs", workers=1, out="study")
    assert_type(study.sensitivity, withstand.sensitivity.GivenData)
    assert_type(study.including(plan=withstand.plan(model, objective="worst")), withstand.Study)
    assert_type(withstand.open_study("study"), withstand.Result)


def refused(model: withstand.Model) -> None:
    withstand.analyze(model, method="latin")  # type: ignore[arg-type]
    withstand.analyze(model, worker=1)  # type: ignore[call-arg]
    withstand.analyse(model)  # type: ignore[attr-defined]
