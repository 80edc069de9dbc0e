"""The subcommands that need no files."""

from __future__ import annotations

import click

from ..._kernels.jit.notice import announce_compiling
from .. import options
from ..output import Invocation, printable, working


@click.command()
@options.as_json
def demo(as_json: bool) -> None:
    """Clear a built-in system in which the two states differ."""
    announce_compiling()
    with working("Working"):
        from ..._stress.explain import without_rounds
        from ..demo import SHOCK, demo_network
        from ..states import cleared

        network = demo_network()
        answer = cleared(without_rounds(network, SHOCK), SHOCK)
    answer.shown.append(
        "In the greatest state all payments are settled together. In the least, no bank pays "
        "until it has the money, so more of them fail.\nNext: finclear clear --help"
    )
    Invocation(network, {"shock": SHOCK}, [], as_json, None).present(answer)


@click.command("compile")
def compile_kernels() -> None:
    """Fill the cache of kernels, for a container image or a cluster.

    Set NUMBA_CACHE_DIR to choose the folder, both now and when finclear runs.
    """
    from ..warm_up import fill_cache

    with working("Compiling"):
        folder = fill_cache()
    click.echo(printable(f"The kernels are in {folder}"))
