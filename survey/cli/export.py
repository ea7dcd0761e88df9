"""`emsurvey export`."""

from pathlib import Path
from typing import Annotated

import typer

from survey.cli.options import ConfigOption, ExcludeOption, SetOption, StationsOption, make_refit
from survey.cli.output import say


def command(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A survey database or a table.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .csv, .tsv, .xlsx, .geojson, .kml or .dxf."
        ),
    ],
    places: Annotated[
        bool,
        typer.Option("--places", help="In a table, list the places instead of the readings."),
    ] = False,
    config: ConfigOption = None,
    stations: StationsOption = None,
    changes: SetOption = None,
    exclude: ExcludeOption = None,
) -> None:
    """Write the readings, or the stations, holes, target and 95% region, for another program."""
    from survey.dataset import open_dataset
    from survey.export.exporting import SUFFIXES, export
    from survey.export.files import check_output

    check_output(output, SUFFIXES, [source, config, stations])
    dataset = open_dataset(source, make_refit(config, stations, changes, exclude))
    remarks = export(dataset, output, places_only=places)
    for line in (f"Wrote {output}.", *remarks):
        say(line)
