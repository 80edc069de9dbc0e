"""The subcommands, each with its options beside its answer.

They import what is slow to import only when they run, so that ``--help`` answers at once.
"""

from typing import Any

import click

from ..._base.errors import ConvergenceError, InputError
from ..._base.version import __version__
from ..output import printable
from . import analyses, bounds, compare, network, random, report, resolution, scenarios, setup

_SECTIONS = {
    "Start": [setup.demo, network.check, report.report, setup.compile_kernels],
    "Given scenarios": [
        scenarios.clear,
        scenarios.explain,
        compare.compare,
        scenarios.sweep,
        scenarios.reverse,
        scenarios.value,
    ],
    "Random shocks": [random.simulate, random.tail],
    "Causes and remedies": [
        analyses.contagion,
        analyses.systemic,
        analyses.attribute,
        analyses.sensitivities,
        resolution.rescue,
        resolution.bail_in,
    ],
    "Unknown claims": [network.estimate, analyses.ensemble, bounds.bounds],
}
_COMMANDS = [command for commands in _SECTIONS.values() for command in commands]


class _Group(click.Group):
    """Turns what can go wrong into a message and an exit code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{c.name:{width}}", c.get_short_help_str(200)) for c in commands]
                )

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


@click.group(
    cls=_Group, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__)
def cli() -> None:
    """When banks owe each other and some cannot pay: who pays what, and who fails?

    BANKS is a table (CSV, Excel and more) with a balance sheet a row. CLAIMS is a matrix or a
    list; without it the claims are estimated. Every answer covers both the greatest clearing
    state (the best case) and the least (the worst).
    """
