"""Arguments that many commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

SeasonFile = Annotated[Path, Parameter(help="The season file.")]
Out = Annotated[Path | None, Parameter(help="The output folder. Default: out/NAME beside the season file.")]
Json = Annotated[bool, Parameter(help="Print JSON alone on standard output.")]
