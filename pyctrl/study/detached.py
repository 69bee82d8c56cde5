"""A prediction as plain numbers, which unlike its symbols can leave the process that made it."""

import casadi as ca
import numpy as np

from pyctrl.model.formulas import Formula, Vocabulary
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.plan import Prediction


class DetachedPrediction(Prediction):
    vocabulary: Vocabulary  # whoever receives it gives it one

    def __init__(self, prediction: Prediction, formulation: Formulation) -> None:
        self.time, self.inputs = prediction.time, prediction.inputs
        names = list(dict.fromkeys(["time", *formulation.model.variables, *formulation.signals]))
        symbols = ca.vertcat(*map(ca.SX.sym, names))
        self._columns = dict(zip(names, prediction.evaluate(Formula("", symbols)), strict=True))

    def __getitem__(self, expression: str) -> np.ndarray:
        values = self.evaluate(self.vocabulary.scalar(expression))[0]
        return values[0] if len(values) == 1 else values

    def evaluate(self, formula: Formula) -> np.ndarray:
        like = self._columns["time"]
        values = formula({name: self._columns[name].ravel() for name in formula.names})
        return np.broadcast_to(values, (formula.size, like.size)).reshape(-1, *like.shape)
