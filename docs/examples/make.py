"""Write the made-up system in this folder, and the README's picture of it."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

import finclear as fc

HERE = Path(__file__).parent
NAMES = (
    "Alder Birch Cedar Cypress Elm Fir Hawthorn Hazel Holly Juniper Larch Laurel Linden Maple "
    "Myrtle Oak Olive Pine Poplar Rowan Spruce Walnut Willow Yew"
)
# The ranges of the classes of debt, as shares of outside debt
DEBT_SHARES = {
    "insured_deposits": (0.45, 0.6),
    "other_deposits": (0.2, 0.3),
    "bail_in_bonds": (0.02, 0.05),
    "subordinated": (0.01, 0.025),
}


def system() -> pd.DataFrame:
    """Twenty-four banks, in EUR million, with exposures by class and a projected loss."""
    rng, names = np.random.default_rng(4), [f"{name} Bank" for name in NAMES.split()]
    size = np.round(rng.lognormal(10, 0.7, len(names)), -1)
    shares = rng.dirichlet([12, 9, 3, 3, 2, 6, 3], size.size)
    classes = [
        "mortgages",
        "corporate",
        "consumer",
        "bonds_home",
        "bonds_abroad",
        "interbank_assets",
    ]
    table = pd.DataFrame(size[:, None] * shares[:, :-1], pd.Index(names, name="bank"), classes)
    table.insert(0, "total_assets", size)
    table.insert(1, "capital", size * rng.uniform(0.04, 0.085, size.size))
    table = table.round()
    owed = size * rng.uniform(0.1, 0.22, size.size)
    table["interbank_liabilities"] = (owed * table["interbank_assets"].sum() / owed.sum()).round()
    table.iloc[0, -1] += table["interbank_assets"].sum() - table["interbank_liabilities"].sum()
    table["rwa"] = table[classes] @ [0.35, 0.9, 0.75, 0, 0.2, 0.25]
    table["credit_loss"] = (
        table[classes[:3]] @ [0.015, 0.045, 0.06] * rng.uniform(0.6, 1.4, size.size)
    )
    table = table.round().astype(int).assign(country=["North", "South", "West"] * 8)
    outside = table["total_assets"] - table["capital"] - table["interbank_liabilities"]
    for name, (low, high) in DEBT_SHARES.items():
        table[name] = (outside * rng.uniform(low, high, size.size)).round().astype(int)
    return table


def draw(table: pd.DataFrame) -> None:
    """Who loses what in the README's scenario, and where the cliff is."""
    net = fc.Network.from_balance_sheets(HERE / "system.csv", alpha=0.9, beta=0.9)
    adverse = fc.Scenario(exposures=table, rates={"credit_loss": 1, "bonds_home": 0.15})
    threshold = 0.03 * net.total_assets
    with rc_context({"svg.hashsalt": "finclear", "svg.fonttype": "none"}):
        figure = Figure((10, 3.6), layout="constrained")
        left, right = figure.subplots(1, 2)
        fc.plots.capital(fc.explain(net, shock=adverse, threshold=threshold), banks=12, ax=left)
        fc.plots.sweep(fc.sweep(net, np.linspace(0, 2, 801), scenario=adverse), ax=right)
        figure.savefig(HERE.parent / "picture.svg", metadata={"Date": None})


if __name__ == "__main__":
    banks = system()
    banks.to_csv(HERE / "system.csv")
    draw(banks)
