"""Stock spare parts for a fleet at least cost, with `integer_search`.

The model is single-site METRIC: the number of parts of each kind under repair is Poisson distributed, a
missing part grounds a vehicle, and one vehicle stands by. All demands and prices are generated from a seed.
The answers are candidates, not proofs; on small cases enumeration shows how good they are.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import poisson

from veribox.heuristics import integer_search

VEHICLES, ACTIVE = 23, 22
REQUIRED_AVAILABILITY = 0.96
MOST_STOCK = 11

Array = NDArray[np.float64]


class Warehouse:
    """Generated prices and demands for some kinds of parts. A stock is a count for each kind."""

    def __init__(self, kinds: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.kinds = np.arange(kinds)
        self.prices = np.round(np.exp(random.uniform(np.log(100), np.log(5700), kinds)))
        under_repair = random.uniform(0.2, 3.0, (kinds, 1))
        stock = np.arange(MOST_STOCK + 1)
        # E[max(X - s, 0)] = m P(X >= s) - s P(X > s) for a Poisson variable X of mean m.
        self.backorders = under_repair * poisson.sf(stock - 1, under_repair) - stock * poisson.sf(
            stock, under_repair
        )

    def cost(self, stock: Array) -> Array:
        return stock @ self.prices

    def spare_availability(self, stock: Array) -> Array:
        """Return by how much the fleet's availability exceeds the required one."""
        vehicle = np.prod(1 - self.backorders[self.kinds, stock.astype(int)] / VEHICLES, axis=-1)
        return poisson.cdf(VEHICLES - ACTIVE, -ACTIVE * np.log(vehicle)) - REQUIRED_AVAILABILITY

    def marginal_analysis(self) -> Array:
        """Keep buying the part that removes most backorders for its price."""
        relief = -np.diff(self.backorders, append=self.backorders[:, -1:]) / self.prices[:, None]
        stock = np.zeros(len(self.kinds))
        while self.spare_availability(stock) < 0:
            stock[relief[self.kinds, stock.astype(int)].argmax()] += 1
        return stock

    def least_cost(self) -> float:
        """Try every stock."""
        stocks = np.indices([MOST_STOCK + 1] * len(self.kinds)).reshape(len(self.kinds), -1).T
        return float(self.cost(stocks[self.spare_availability(stocks) >= 0]).min())

    def compare(self) -> tuple[float, float, int]:
        """Return the cost by marginal analysis, the cost after the search, and the search's calls."""
        start = self.marginal_analysis()
        bounds = [(0, MOST_STOCK)] * len(self.kinds)
        found = integer_search(self.cost, bounds, constraint=self.spare_availability, x0=start)
        return float(self.cost(start)), found.fun, found.nfev


def main() -> None:
    marginal, searched, calls = np.transpose([Warehouse(23, seed).compare() for seed in range(20)])
    print(f"23 kinds, 20 warehouses: cheaper than marginal analysis in {np.sum(searched < marginal)},")
    print(
        f"  dearer in {np.sum(searched > marginal)}; {1 - searched.sum() / marginal.sum():.1%} saved in all,"
    )
    print(f"  with a median of {np.median(calls):.0f} calls")

    small = [Warehouse(4, seed) for seed in range(20)]
    marginal, searched, calls = np.transpose([warehouse.compare() for warehouse in small])
    least = np.array([warehouse.least_cost() for warehouse in small])
    print(f"4 kinds, 20 warehouses, against all {(MOST_STOCK + 1) ** 4} stocks:")
    for name, costs in (("marginal analysis", marginal), ("integer_search", searched)):
        excess = costs / least - 1
        print(f"  {name} is optimal in {np.sum(excess == 0)}, at worst {excess.max():.1%} dearer")


if __name__ == "__main__":
    main()
