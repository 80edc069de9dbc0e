"""The subcommands and their own options. `answers` does the work."""

import math
from importlib import import_module
from typing import Any

import click

from .._base.errors import ConvergenceError, InputError
from .._base.fields import MODELS
from .._base.version import __version__
from .._present.files import TABLE_SUFFIXES
from . import options
from .options import Share
from .output import Answer, Invocation, announce_compiling, printable, working
from .running import on_network


class _Group(click.Group):
    """Turns what can go wrong into a message and an exit code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except (InputError, ConvergenceError, MemoryError, ConnectionError) as error:
            click.echo(printable(f"Error: {str(error) or 'out of memory'}"), err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            click.echo("Stopped.", err=True)
            ctx.exit(130)


def _answer(name: str, *args: Any, **own: Any) -> Answer:
    """The answer of a subcommand, from a module that is imported only now."""
    module = ".risk" if name in ("simulate", "tail", "sensitivities", "attribute") else ".answers"
    answer: Answer = getattr(import_module(module, __package__), f"answer_{name}")(*args, **own)
    return answer


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """When banks owe each other and some cannot pay: who pays what, and who fails?

    BANKS is a table (CSV, Excel and more) with a balance sheet a row. CLAIMS is a matrix or a
    list; without it the claims are estimated. Every answer covers both the greatest clearing
    state (the best case) and the least (the worst).
    """


@cli.command()
@options.as_json
def demo(as_json: bool) -> None:
    """Clear a built-in system in which the two states differ."""
    from .demo import SHOCK, demo_network

    announce_compiling()
    with working("Working"):
        network = demo_network()
        answer = _answer("demo", network, SHOCK)
    Invocation(network, {"shock": SHOCK}, [], as_json, None).present(answer)


@cli.command("compile")
def compile_kernels() -> None:
    """Fill the cache of kernels, for a container image or a cluster.

    Set NUMBA_CACHE_DIR to choose the folder, both now and when finclear runs.
    """
    from .warm_up import fill_cache

    with working("Compiling"):
        folder = fill_cache()
    click.echo(printable(f"The kernels are in {folder}"))


@cli.command()
@on_network()
def check(network: Any) -> Answer:
    """Check the input, and show it as understood."""
    return _answer("check", network)


@cli.command()
@on_network()
def estimate(network: Any) -> Answer:
    """List the claims, as estimated from the interbank totals."""
    return _answer("estimate", network)


@cli.command()
@on_network()
@options.shock()
@options.threshold
def clear(network: Any, **own: Any) -> Answer:
    """Find both clearing states after one shock."""
    return _answer("clear", network, **own)


@cli.command()
@on_network()
@options.shock()
@options.threshold
def explain(network: Any, **own: Any) -> Answer:
    """Say who fails, why and in which round, and who bears the loss."""
    return _answer("explain", network, **own)


@cli.command()
@on_network(*TABLE_SUFFIXES, ".json", ".npz")
@options.random_shocks(10_000, None, 0)
@options.tails_and_threads
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
@click.option("--checkpoint", metavar="FILE", help="Save progress here, and resume from it.")
@click.option("--totals", metavar="FILE", help="Write each scenario's totals (.csv, .parquet).")
@click.option(
    "--contributions",
    type=Share(),
    metavar="LEVEL",
    help="Split the expected shortfall at this level, such as 99%.",
)
def simulate(network: Any, **own: Any) -> Answer:
    """Clear many random scenarios, and give their statistics."""
    return _answer("simulate", network, **own)


@cli.command()
@on_network()
@click.option(
    "--to",
    type=Share(math.inf),
    default="10%",
    help="The largest shock, or multiple of a scenario.  [default: 10%, or 3]",
)
@click.option("--steps", type=click.IntRange(1, 10**6), default=1000, show_default=True)
@options.scenario()
@options.threshold
def sweep(network: Any, **own: Any) -> Answer:
    """Count defaults over a range of shocks."""
    return _answer("sweep", network, **own)


@cli.command()
@on_network()
@click.option("--bank", help="The bank to bring down.")
@click.option("--defaults", type=click.IntRange(1), help="Or the number of banks.  [default: 1]")
@options.scenario()
@options.threshold
def reverse(network: Any, **own: Any) -> Answer:
    """Find the smallest shock that brings down a bank, or k banks."""
    return _answer("reverse", network, **own)


@cli.command()
@on_network()
@options.shock()
def systemic(network: Any, **own: Any) -> Answer:
    """Fail each bank in turn and rank them, with DebtRank."""
    return _answer("systemic", network, **own)


@cli.command()
@on_network()
@options.shock()
@options.threshold
def rescue(network: Any, **own: Any) -> Answer:
    """Find cash injections that leave no default."""
    return _answer("rescue", network, **own)


@cli.command()
@on_network()
@options.shock()
@click.option("--draws", type=click.IntRange(1, 10**6), default=50, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--links-per-bank", type=click.IntRange(2, 1000), default=2, show_default=True)
@click.option(
    "--method",
    "sampler",
    type=click.Choice(["sparse", "gibbs"]),
    default="sparse",
    show_default=True,
)
@click.option("--density", type=Share(), help="For gibbs: the chance that a claim exists.")
@click.option(
    "--rate", type=float, help="For gibbs: of a claim's exponential amount.  [default: fitted]"
)
def ensemble(network: Any, **own: Any) -> Answer:
    """Clear random networks with the same totals."""
    return _answer("ensemble", network, **own)


@cli.command()
@on_network(raw=True)
@click.option(
    "--shock", type=Share(), multiple=True, help="A uniform loss. Repeat it for each scenario."
)
@options.scenario(several=True)
@options.threshold
@click.option(
    "--date", metavar="BANKS[,CLAIMS]", multiple=True, help="The files of a further date."
)
def compare(inputs: Any, read: Any, **own: Any) -> Answer:
    """Put several scenarios, or dates of one system, side by side."""
    return _answer("compare", inputs, read, **own)


@cli.command()
@on_network()
@options.shock()
@click.option("--model", type=click.Choice(MODELS), required=True)
@click.option(
    "--recovery", type=Share(), default="0", show_default=True, help="On a claim on a failed bank."
)
@click.option("--volatility", type=Share(10), help="Of external assets, for black_cox and merton.")
def value(network: Any, **own: Any) -> Answer:
    """Value the claims on weak banks before they fall due."""
    return _answer("value", network, **own)


@cli.command()
@on_network()
@options.random_shocks(None, None, 0)
@options.tails_and_threads
@click.option(
    "--failure-probability", type=Share(), help="That a bank also loses all its external assets."
)
@click.option("--defaults", type=click.IntRange(0), help="The event: at least so many defaults.")
@click.option("--shortfall", type=float, help="Or at least this shortfall.")
@click.option("--bank", help="Or this bank's default.")
@click.option("--relative-error", type=Share(), default="2%", show_default=True)
@click.option("--max-clearings", type=click.IntRange(10), default=10**7, show_default=True)
def tail(network: Any, **own: Any) -> Answer:
    """Estimate the chance of a rare event, and find a typical scenario of it."""
    return _answer("tail", network, **own)


@cli.command()
@on_network()
@options.shock()
@options.total
@click.option("--by", type=click.Choice(["bank", "claim"]), default="bank", show_default=True)
def sensitivities(network: Any, **own: Any) -> Answer:
    """Differentiate the shortfall in each bank's external assets, or in each claim."""
    return _answer("sensitivities", network, **own)


@cli.command()
@on_network()
@options.shock()
@options.total
@click.option(
    "--method",
    "attribution",
    type=click.Choice(["shapley", "aumann_shapley"]),
    default="shapley",
    show_default=True,
)
@click.option(
    "--orders", type=click.IntRange(4), help="Sample this many orders.  [default: by size]"
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def attribute(network: Any, **own: Any) -> Answer:
    """Say whose losses caused the shortfall."""
    return _answer("attribute", network, **own)


@cli.command()
@on_network(".html", ".htm", out_help="The page to write.", out="report.html")
@options.shock("3%")
@options.random_shocks(10_000, 0.02, 0.5)
@click.option("--title", default="Interbank stress test", show_default=True)
@options.threshold
def report(network: Any, **own: Any) -> Answer:
    """Write the whole stress test as one HTML page."""
    return _answer("report", network, unit=click.get_current_context().params["unit"], **own)
