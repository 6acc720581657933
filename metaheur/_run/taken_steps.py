"""What a checkpoint keeps of the closing steps, so that none is paid for twice."""

from metaheur._problem.outputs import Evaluated
from metaheur._run.recorder import EvaluatedRows
from metaheur._search.state import Stateful


class TakenSteps(Stateful):
    STATE = {"origins": EvaluatedRows(), "centre": EvaluatedRows(), "rows": EvaluatedRows()}

    def __init__(self, variables: int) -> None:
        self.origins = Evaluated.nothing(variables)  # the best point at the start of each round
        self.centre = self.origins  # of a fit's differences
        self.rows = self.origins

    @property
    def have_begun(self) -> bool:
        """Whether they have, since the search last ran. All that is pending is then a step."""
        return len(self.origins) + len(self.centre) > 0

    def forget_origins(self) -> None:
        self.origins = self.centre = self.origins.take(slice(0))
