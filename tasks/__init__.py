"""One module a step of the pipeline. Nothing here is public."""

__all__: list[str] = []
