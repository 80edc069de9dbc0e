"""help() is a manual, and every result can be imported and shown."""

import inspect
import re

import pytest

import finclear as fc
from finclear._base.fields import BANK_FIELDS
from finclear._cli.demo import demo_network
from finclear._model.channels import KEYWORDS

from .cli.test_cli import BANKS, run
from .support import network

CLASSES = [getattr(fc, name) for name in fc.__all__ if inspect.isclass(getattr(fc, name))]
BUILT_BY_USERS = [fc.Piecewise, fc.LogNormal, fc.StudentT, fc.BankFailures, fc.RiskFactors]
BUILT_BY_USERS += [fc.Funding]
CALLS = [getattr(fc, name) for name in fc.__all__ if inspect.isfunction(getattr(fc, name))]
CALLS += [getattr(fc.plots, name) for name in fc.plots.__all__] + BUILT_BY_USERS
CALLS += [
    getattr(owner, name)
    for owner in CLASSES
    for name, member in vars(owner).items()
    if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, classmethod))
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__qualname__)
def test_docstrings_have_their_sections(call):
    parts = re.split(r"^(\w+)\n-{4,}\n", inspect.getdoc(call), flags=re.MULTILINE)
    sections, signature = dict(zip(parts[1::2], parts[2::2], strict=True)), inspect.signature(call)
    assert ">>> import finclear as fc" in sections["Examples"]
    assert ("Returns" in sections) == (signature.return_annotation != "None")
    entries = re.findall(r"^(\w[\w, ]*?)(?: :.*)?$", sections.get("Parameters", ""), re.MULTILINE)
    arguments = {name: p for name, p in signature.parameters.items() if name != "self"}
    assert {name for entry in entries for name in entry.split(", ")} == set(arguments)
    for parameter in arguments.values():
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert str(parameter.annotation) != "Any"


def test_signatures_name_their_types_and_do_not_spell_them_out():
    assert len(str(inspect.signature(fc.clear))) < 250


@pytest.mark.parametrize(
    "name", ["from_edges", "from_matrix", "from_networkx", "from_balance_sheets"]
)
def test_each_constructor_takes_every_field(name):
    assert {*BANK_FIELDS, *KEYWORDS} <= inspect.signature(
        getattr(fc.Network, name)
    ).parameters.keys()


def test_results_are_public_with_a_short_repr_and_a_table():
    net, small = demo_network(), network([("<b>", "c", 5)], {"<b>": 1}, ["<b>", "c", "d"])
    run = fc.simulate(net, fc.LogNormal(volatility=0.03, correlation=0), scenarios=500, seed=0)
    flooded, plans = fc.clear(small, "least", method="flooding"), fc.rescue(small)
    results = [small, flooded, flooded.trace, flooded.trace[0], plans, plans.least]
    results += [
        run,
        run.least,
        run.least.mean_defaults,
        fc.explain(small),
        fc.ensemble(net, draws=2),
    ]
    results += [fc.iterate(small, "least"), fc.uniqueness(small), fc.check_state(small, assets=0)]
    results += [fc.best_trade(small, 0, "d"), fc.Piecewise([[0], [1]])]
    for result in results:
        assert type(result) in CLASSES and len(repr(result)) < 120
        assert "<table" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_python_errors_name_arguments_and_the_commands_name_flags():
    with pytest.raises(fc.InputError, match=r"^claims_unit applies"):
        fc.Network.from_balance_sheets(BANKS, claims_unit=2)
    assert "Error: --claims-unit applies" in run("check", BANKS, "--claims-unit", 2, code=2).stderr
    assert "Error: --defaults must" in run("reverse", BANKS, "--defaults", 13, code=2).stderr
