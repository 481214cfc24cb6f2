"""The process behind a Prefect server of our own, on a loopback socket that the parent has opened."""

import asyncio
import gc
import os
import shutil
import socket
import sys
import threading

from cropdots.flows.children import end_own_group


def _watch_parent(passing: bool) -> None:
    sys.stdin.read()
    if passing:
        shutil.rmtree(os.environ["PREFECT_HOME"], ignore_errors=True)
    end_own_group()


async def _create_tables() -> None:
    """A database that is thrown away needs today's tables, not five seconds of the migrations to them."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:
                await connection.execute(CreateIndex(index, if_not_exists=True))


async def _serve(listener: socket.socket, passing: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    if passing:
        await _create_tables()
    app = create_app(ephemeral=passing, final=True)
    gc.freeze()
    gc.enable()
    await uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).serve([listener])


def main(descriptor: int, passing: bool) -> None:
    """A ``passing`` server lives for one run: it has no UI, fires no schedule and keeps nothing."""
    threading.Thread(target=_watch_parent, args=(passing,), daemon=True).start()
    gc.disable()  # start-up makes many objects and little garbage
    asyncio.run(_serve(socket.socket(fileno=descriptor), passing))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "passing")
