"""Prefect flows: order and retries only. The two public ones are there to be deployed."""

import os
from typing import TYPE_CHECKING

from cropdots.methods.lazy import loader

if TYPE_CHECKING:
    from cropdots.flows.deployments import reprocess_flow, season_flow

__all__ = ["reprocess_flow", "season_flow"]
__getattr__ = loader(__name__, dict.fromkeys(__all__, "deployments"))

# Prefect's telemetry is on unless these are set before it is first imported.
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("DO_NOT_TRACK", "1")
