"""wattcast serve"""

import asyncio

from ..stream.store.connection import Store, open_store
from ..stream.store.settings import RedisSettings
from ..web.kernels import compile_kernels
from ..web.server import serving
from ..web.settings import WebSettings
from ..web.stopping import until_stopped


def command(web: WebSettings, redis: RedisSettings) -> None:
    """Serve the dashboard and the read-only HTTP API over the workers' store."""
    with open_store(redis) as store:
        asyncio.run(until_stopped(_serve(store, web, redis.address)))


async def _serve(store: Store, settings: WebSettings, address: str) -> None:
    async with serving(store, settings) as url:
        print(f"Dashboard at {url} for the store at {address}", flush=True)
        # Else the first meter's page would wait for the compiler.
        await compile_kernels()
        await asyncio.Event().wait()
