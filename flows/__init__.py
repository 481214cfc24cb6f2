"""Prefect flows: order and retries only."""
