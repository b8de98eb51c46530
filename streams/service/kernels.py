"""Loading the compiled kernels before a role takes up its work, so that no tick waits for the compiler."""

import asyncio
from importlib import import_module


async def load_kernels() -> None:
    await asyncio.to_thread(import_module, "parline.calculators.kernels")
