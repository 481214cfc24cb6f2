"""The ``[imagery]`` table of a season file."""

import datetime
from typing import Self

from pydantic import model_validator

from cropdots.catalog.section import LocalPath, Section


class ImagerySettings(Section):
    manifest: LocalPath | None = None
    folder: LocalPath | None = None
    stac: str | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    tasseled_cap: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.manifest, self.folder, self.stac)) != 1:
            raise ValueError("give exactly one of manifest, folder and stac")
        return self
