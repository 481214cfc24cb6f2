"""All reading and writing. Nothing here is public: the file formats in the docs are the contract."""

__all__: list[str] = []
