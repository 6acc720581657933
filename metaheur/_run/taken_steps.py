"""What a checkpoint keeps of an explanation's steps, so that none is paid for twice."""

from metaheur._problem.outputs import Evaluated
from metaheur._run.recorder import EvaluatedRows
from metaheur._search.state import Stateful


class TakenSteps(Stateful):
    STATE = {"origins": EvaluatedRows(), "rows": EvaluatedRows()}

    def __init__(self, variables: int) -> None:
        self.origins = Evaluated.nothing(variables)  # the best point at the start of each round
        self.rows = self.origins

    @property
    def have_begun(self) -> bool:
        """Whether they have, since the search last ran. All that is pending is then a step."""
        return len(self.origins) > 0

    def forget_origins(self) -> None:
        self.origins = self.origins.take(slice(0))
