"""A Dask scheduler, or with a scheduler's address a worker, that touches loopback only."""

import asyncio
import sys

from distributed import Scheduler, Worker

HOST = "127.0.0.1"


def refuse_other_hosts(event, arguments):
    is_aimed = event in ("socket.connect", "socket.bind", "socket.sendto")
    if is_aimed and isinstance(arguments[1], tuple) and arguments[1][0] != HOST:
        raise RuntimeError(f"{event} to {arguments[1]} leaves loopback")


async def serve(scheduler=None):
    local = {"host": HOST, "dashboard": False, "dashboard_address": f"{HOST}:0"}
    node = Worker(scheduler, nthreads=1, **local) if scheduler else Scheduler(port=0, **local)
    async with node:
        print(node.address, flush=True)
        await node.finished()


if __name__ == "__main__":
    sys.addaudithook(refuse_other_hosts)
    asyncio.run(serve(*sys.argv[1:]))
