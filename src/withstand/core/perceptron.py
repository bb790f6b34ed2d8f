"""The output of a neural network with one hidden layer."""

import numpy as np

from withstand.core.arrays import Floats


def forward(inputs: Floats, weights: Floats, biases: Floats, amplitudes: Floats, offset: float) -> Floats:
    # Not a matrix product, whose rounding would depend on the number of rows.
    hidden = np.tanh(np.einsum("ij,hj->ih", np.ascontiguousarray(inputs), np.ascontiguousarray(weights)) + biases)
    return np.asarray(offset + np.einsum("ih,h->i", hidden, amplitudes))
