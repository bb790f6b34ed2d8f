import dataclasses

import pydantic
import pytest

import withstand
from withstand.core.factors import Factor
from withstand.core.functions import FunctionModel, named_factors
from withstand.core.outputs import Output
from withstand.core.schema import Section
from withstand.formats.models import open_model
from withstand.runs.fingerprints import digest


def test_new_and_reordered_keys_of_the_schema_change_nothing():
    network = withstand.load("town").description
    later = pydantic.create_model("Later", __base__=type(network), currency=(str, "USD"), rates=(dict, {}))
    assert digest(later.model_construct(**vars(network))) == digest(network)
    assert digest(later.model_construct(**vars(network), currency="EUR")) != digest(network)
    one = pydantic.create_model("One", __base__=Section, a=(int, 0), b=(int, 0))
    other = pydantic.create_model("Other", __base__=Section, b=(int, 0), a=(int, 0))
    assert digest(one(a=1, b=2)) == digest(other(b=2, a=1)) != digest(other(a=2, b=1))


def test_stating_a_default_is_no_change_but_the_users_order_is():
    data = open_model("town").data
    stated = data["links"] | {"main": data["links"]["main"] | {"two_way": False}}
    backwards = dict(reversed(data["links"].items()))
    town, same, other = (digest(withstand.load(data | {"links": each})) for each in (data["links"], stated, backwards))
    assert town == same != other


def test_a_function_model_does_not_depend_on_our_classes():
    def later(cls):
        return dataclasses.make_dataclass("Later", [("currency", str, "USD")], bases=(cls,), frozen=True)

    class Renamed(FunctionModel):
        pass

    def function(x):
        return x

    (x,), (wider,) = (named_factors({"x": {"uniform": [0, high]}}) for high in (1, 2))
    model = FunctionModel(function, [x], ["y"], "keywords")
    assert digest(Renamed(function, [later(Factor)(**vars(x))], [later(Output)("y")], "keywords")) == digest(model)
    assert digest(FunctionModel(function, [wider], ["y"], "keywords")) != digest(model)
    assert digest(withstand.uninformed(town := withstand.load("town"))) != digest(town)


@pytest.mark.parametrize("decorate", [dataclasses.dataclass, lambda cls: cls])
def test_the_code_of_a_users_callable_object_counts(decorate):
    def identity(method):
        scaled = decorate(type("Scaled", (), {"__call__": method}))
        return digest(withstand.from_function(scaled(), {"x": {"uniform": [0, 1]}}))

    assert identity(lambda self, x: 2 * x) == identity(lambda self, x: 2 * x) != identity(lambda self, x: 3 * x)
