"""The quickest-flow planner as a plugin."""

from crowdweave_protocol import Planner, PlannerParameters, Problem, Solution, parameter


class QuickestFlowParameters(PlannerParameters):
    size: int = parameter(2_000_000, "", "Most arcs times seconds that are attempted", 1, 100_000_000)


class QuickestFlow(Planner):
    """The quickest flow over time, exactly, on a time-expanded network."""

    name = "quickest-flow"
    parameters = QuickestFlowParameters

    def solve(self, problem: Problem) -> Solution:
        from crowdweave_plugins.quickest_flow.search import solve  # no model's process should have to import SciPy

        return solve(problem, self.params.size)
