import numpy as np
import pytest

from pmsrom.methods.parts import Part
from pmsrom.truncation.choices import Choice, frontier

pytestmark = pytest.mark.serial


def test_the_frontier_holds_what_beats_every_smaller_choice():
    part = Part(*np.ones((5, 9, 9)))

    def family(*errors):
        return (Choice(part.empty(), part.select(slice(order)), error) for order, error in enumerate(errors))

    best = frontier([family(1, 0.5, 0.6, 0.2, 0.01, 1e-9), family(1, 0.7, 0.55, 0.1, 0.3)], limit=8, enough=0.05)
    assert [(choice.order, choice.error) for choice in best] == [(0, 1), (1, 0.5), (3, 0.1), (4, 0.01)]
