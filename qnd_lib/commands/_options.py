"""Options that several subcommands share."""

import click

as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")

scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on the Dask cluster with this scheduler, not on the local cores.",
)

parameters = click.option(
    "-p",
    "--parameter",
    "parameters",
    nargs=2,
    multiple=True,
    metavar="NAME VALUE",
    help="Set one parameter; repeat for more.",
)
