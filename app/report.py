"""The dashboard as one file."""

from typing import Any


def render(data: dict[str, Any]) -> str:
    return f"<!doctype html><title>cropdots</title>{data['run']}"
