"""Results as plain files, from which they can be opened again: JSON for the structure, NumPy's .npz for long arrays.

Only the classes of the modules listed here are ever built from a file, and nothing in it is run.
"""

import dataclasses
import importlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from withstand.core.design import Design
from withstand.core.model import Model, require_model
from withstand.core.outputs import read_back

MODULES = {
    "analyses": ("bounding", "double_loop", "scenario", "screening", "surrogates", "tables", "variance"),
    "simulators": ("community.simulation", "network.simulation"),
    "decisions": ("planning", "priorities", "ranking", "scheduling"),
    "runs": ("summaries",),
    "sensitivity": ("double_loop", "effects", "fixing", "given", "neural", "timewise", "variance"),
}
LONG = 500


def plain_model(model: Model) -> dict[str, Any]:
    return require_model(model).saved()


class Packer:
    def __init__(self, model: Model | None, runs: pd.DataFrame | None) -> None:
        """The study's model and its table of runs are saved elsewhere, and only referred to."""
        self.arrays: dict[str, np.ndarray] = {}
        self._elsewhere = {id(model): "model", id(runs): "runs"}

    def pack(self, thing: Any) -> Any:
        if thing is None or isinstance(thing, Design):
            return None
        if isinstance(thing, np.generic | str | int | float):
            return thing.item() if isinstance(thing, np.generic) else thing
        if id(thing) in self._elsewhere:
            return {"is": self._elsewhere[id(thing)]}
        if isinstance(thing, np.ndarray):
            return self._array(thing)
        if isinstance(thing, pd.Series):
            return {"series": self.pack(thing.to_frame())}
        if isinstance(thing, pd.DataFrame):
            columns = [self._array(column.to_numpy()) for _, column in thing.items()]
            return {"table": columns, "columns": self._index(thing.columns), "index": self._index(thing.index)}
        if (dataclasses.is_dataclass(thing) or hasattr(thing, "_fields")) and not isinstance(thing, Model):
            names = getattr(thing, "_fields", None) or [field.name for field in dataclasses.fields(thing)]
            return {
                "class": type(thing).__name__,
                "fields": {
                    name: self.pack(getattr(thing, name))
                    for name in names
                    if (type(thing).__name__, name) != ("Outcomes", "outputs")
                },
            }
        if isinstance(thing, Mapping):
            return {"mapping": [[self.pack(key), self.pack(value)] for key, value in thing.items()]}
        if isinstance(thing, list | tuple):
            return [self.pack(item) for item in thing] if isinstance(thing, list) else {"tuple": self.pack(list(thing))}
        return {"model": plain_model(thing)}

    def _array(self, array: np.ndarray) -> dict[str, Any]:
        if array.dtype.kind in "OUT":
            return {"objects": self.pack(array.tolist())}
        if array.size <= LONG:
            return {"array": array.ravel().tolist(), "shape": array.shape, "dtype": array.dtype.str}
        self.arrays[key := str(len(self.arrays))] = array
        return {"stored": key}

    def _index(self, index: pd.Index) -> dict[str, Any]:
        if isinstance(index, pd.RangeIndex):
            return {"range": [index.start, index.stop, index.step], "name": index.name}
        return {
            "levels": [self._array(index.get_level_values(i).to_numpy()) for i in range(index.nlevels)],
            "names": list(index.names),
        }


class Unpacker:
    def __init__(
        self,
        arrays: Mapping[str, np.ndarray],
        elsewhere: Mapping[str, Callable[[], Any]],
        load_model: Callable[[Any], Model],
        *more: type,
    ) -> None:
        self._arrays, self._elsewhere, self._load_model = arrays, elsewhere, load_model
        modules = (
            importlib.import_module(f"withstand.{package}.{name}")
            for package, names in MODULES.items()
            for name in names
        )
        own = (
            value
            for module in modules
            for value in vars(module).values()
            if getattr(value, "__module__", "") == module.__name__
        )
        self._classes = {
            each.__name__: each for each in (*own, *more) if dataclasses.is_dataclass(each) or hasattr(each, "_fields")
        }

    def unpack(self, packed: Any) -> Any:
        match packed:
            case list():
                return [self.unpack(item) for item in packed]
            case {"is": name}:
                return self._elsewhere[name]()
            case {"class": name, "fields": fields}:
                found = {key: self.unpack(value) for key, value in fields.items()}
                if name == "Outcomes":
                    found["outputs"] = read_back(found["values"])
                return self._classes[name](**found)
            case {"table": columns, "columns": names, "index": index}:
                table = pd.DataFrame(dict(enumerate(map(self.unpack, columns))), pd.RangeIndex(len(self.unpack(index))))
                return table.set_axis(self.unpack(names), axis=1).set_axis(self.unpack(index))
            case {"series": table}:
                return self.unpack(table).iloc[:, 0]
            case {"range": bounds, "name": name}:
                return pd.RangeIndex(*bounds, name=name)
            case {"levels": levels, "names": names}:
                parts = self.unpack(levels)
                return (
                    pd.MultiIndex.from_arrays(parts, names=names)
                    if len(parts) > 1
                    else pd.Index(parts[0], name=names[0])
                )
            case {"objects": items}:
                return np.fromiter(self.unpack(items), dtype=object, count=len(items))
            case {"array": values, "shape": shape, "dtype": dtype}:
                return np.array(values, dtype=dtype).reshape(shape)
            case {"stored": key}:
                return self._arrays[key]
            case {"mapping": items}:
                return {self.unpack(key): self.unpack(value) for key, value in items}
            case {"tuple": items}:
                return tuple(self.unpack(items))
            case {"model": model}:
                return self._load_model(model)
        return packed
