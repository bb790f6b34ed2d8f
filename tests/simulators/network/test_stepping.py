"""A scenario advanced one step at a time."""

import numpy as np
import pytest
from networks import random_network
from small_models import coupled

import withstand

BOTH = pytest.mark.parametrize("solver", ["flow", "highs"])


@BOTH
@pytest.mark.parametrize("source", ["gas-power", "town", coupled({"c": {"damage": 1, "repair_time": 2}}), *range(6)])
def test_the_steps_add_up_to_the_whole_run(source, solver):
    model = withstand.load(random_network(source) if isinstance(source, int) else source)
    model = model if solver == "flow" else withstand.load(model.saved()["file"], solver=solver)
    whole, stepper = model.simulate(), model.stepper()
    steps = [stepper.advance() for _ in whole.performance]
    assert [step.performance for step in steps] == pytest.approx(list(whole.performance), abs=1e-7)
    served = [[step.served[user] for user in whole.served] for step in steps]
    assert np.array(served) == pytest.approx(whole.served.to_numpy(), rel=1e-6, abs=1e-6)


@BOTH
def test_another_engine_can_cut_demand_and_capacity(solver):
    stepper = withstand.load(coupled({}), solver=solver).stepper()
    assert stepper.advance({"homes": 0.25}).served == pytest.approx({"homes": 2, "motor": 2, "cooling": 4})
    assert stepper.advance({"plant": 0.5}).served == pytest.approx({"homes": 3, "motor": 2, "cooling": 4})
    dry = stepper.advance({"well": 0})
    assert (dry.performance, dry.down) == (0, {"plant", "pump"})
    assert stepper.advance().performance == 1
    with pytest.raises(withstand.InputError, match="horizon"):
        stepper.advance()
