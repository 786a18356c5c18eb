"""Sets our run of a model beside the peers' runs."""

import sys
from dataclasses import dataclass

from estimates import Difference, differences
from runs import Ratio, Run


@dataclass(frozen=True)
class Comparison:
    ours: Run
    ratio: Ratio
    differences: list[Difference]
    peer_count: int

    @staticmethod
    def of(title: str, ours: Run, peers: dict[str, Run]) -> "Comparison":
        found = differences(ours.summary, [peer.summary for peer in peers.values()])
        for difference in filter(Difference.is_excessive, found):
            print(f"{title} differs in the {difference}", file=sys.stderr)
        return Comparison(ours, Ratio.of(ours, list(peers.values())), found, len(peers))

    def agrees(self) -> bool:
        return not any(map(Difference.is_excessive, self.differences))

    def scores(self) -> str:
        return ", ".join(f"{difference.score:.1f}" for difference in self.differences)


def exit_status(comparisons: dict[str, Comparison]) -> int:
    differing = ", ".join(name for name, comparison in comparisons.items() if not comparison.agrees())
    if differing:
        print(f"error: the posteriors differ by more than Monte Carlo error: {differing}", file=sys.stderr)
    return 1 if differing else 0
