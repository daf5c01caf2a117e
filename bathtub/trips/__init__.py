"""The model with exact travel times (Eq. 8), for identical commuters or for groups that differ.

This is our extension. The paper charges each trip the speed at its arrival (Eq. 9) and lets trips
end at an average rate (Eq. 5). Here each trip covers its length at the speeds that it meets, and no
flow is negative. `solve` finds the equilibrium, `simulate` judges any pattern of departures, and
`learn` follows commuters who adjust from day to day, also under a toll, behind a regulated
gate or in a reader's own traffic.
"""

from bathtub.trips._learners.gate import Morning
from bathtub.trips._learners.learn import learn
from bathtub.trips._learners.result import Learning
from bathtub.trips._learners.traffic import traffic
from bathtub.trips._simulator.outcome import Outcome
from bathtub.trips._simulator.simulate import simulate
from bathtub.trips._solve import equilibria, solve

__all__ = ["Learning", "Morning", "Outcome", "equilibria", "learn", "simulate", "solve", "traffic"]
