"""Compare optimizers over many runs, with tables, significance tests and plots."""

from metaheur._results.table import Table
from metaheur.study._record import Record
from metaheur.study._runner import run_study
from metaheur.study._study import Study

__all__ = ["Record", "Study", "Table", "run_study"]
