"""A TCP relay with a delay: `delay.py HOST PORT TARGET_PORT SECONDS_EACH_WAY`."""

import asyncio
import sys
from contextlib import closing, suppress


async def carry(reader, writer, seconds):
    loop, queue = asyncio.get_running_loop(), asyncio.Queue()

    async def deliver():
        with closing(writer):
            while item := await queue.get():
                await asyncio.sleep(item[0] - loop.time())
                writer.write(item[1])

    delivering = asyncio.create_task(deliver())
    with suppress(OSError):
        while data := await reader.read(1 << 22):
            queue.put_nowait((loop.time() + seconds, data))
    queue.put_nowait(None)
    await delivering


async def main(host, port, target, seconds):
    async def relay(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(host, target, limit=1 << 22)
        await asyncio.gather(carry(reader, far_writer, seconds), carry(far_reader, writer, seconds))

    server = await asyncio.start_server(relay, host, port, limit=1 << 22)
    print("ready", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])))
