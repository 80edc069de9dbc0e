"""The ``finclear`` command. Nothing heavy is imported until a subcommand runs."""

from .commands import cli


def main() -> None:
    """Run the command."""
    cli(prog_name="finclear")
