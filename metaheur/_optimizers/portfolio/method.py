"""One method of the portfolio, and its claim on the budget."""

from abc import ABC, abstractmethod

from metaheur._optimizers.portfolio.landscape import Landscape, Steps


class Method(ABC):
    """What a method remembers between episodes is in its attributes, which checkpoints store."""

    impatience = 0.0  # by how much each fruitless episode in a row makes the next one dearer

    def __init__(self, land: Landscape, share: float) -> None:
        self.land, self.share = land, share
        self.debt = 0.0  # the method with the least goes next
        self.misses = 0

    @abstractmethod
    def episode(self) -> Steps[bool]:
        """Work for a bounded number of evaluations, and return whether that paid off."""

    def charge(self, evaluations: int, paid_off: bool) -> None:
        self.misses = 0 if paid_off else self.misses + 1
        price = min(1 + self.impatience * self.misses, 4)
        if paid_off and self.impatience:
            price = 0.25
        self.debt += max(evaluations, 1) * price / self.share
