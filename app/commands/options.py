"""Arguments that many commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter
from cyclopts.validators import Number

SeasonFile = Annotated[Path, Parameter(help="The season file.")]
Out = Annotated[Path | None, Parameter(help="The output folder. Default: out/NAME beside the season file.")]
Json = Annotated[bool, Parameter(help="Print JSON alone on standard output.")]
Workers = Annotated[
    int | None,
    Parameter(
        help="Segments to work on at once. Default: one a core. 0: in this process, without Prefect.",
        validator=Number(gte=0, lte=1024),
    ),
]
Scheduler = Annotated[str | None, Parameter(help="The address of a Dask cluster to run on.")]
Verbose = Annotated[bool, Parameter(help="Show the logs of Prefect and Dask.")]
Port = Annotated[
    int, Parameter(help="The port to listen on. 0: any free one.", validator=Number(gte=0, lte=65535))
]
